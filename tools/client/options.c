#include "tools/client/options.h"

#include "platform/memory.h"

void client_options_declare(struct client_options *options, struct command_line *line,
                            unsigned group)
{
    struct broker *broker = &options->broker;
    struct tls_settings *tls = &broker->login.tls;
    const struct option_spec specs[] = {
        {"host", "HOST", &OPTION_TEXT, &broker->host, "the broker", "127.0.0.1", "GATEWAYCTL_HOST"},
        {"port", "PORT", &OPTION_PORT, &broker->port, "its port (default: 1883, or 8883 with TLS)",
         NULL, "GATEWAYCTL_PORT"},
        {"username", "NAME", &OPTION_TEXT, &broker->login.username, "for the broker", NULL,
         "GATEWAYCTL_USERNAME"},
        {"password-file", "PATH", &OPTION_PATH, &broker->login.password_file, "holds the password",
         NULL, "GATEWAYCTL_PASSWORD_FILE"},
        {"tls", NULL, &OPTION_FLAG, &tls->enabled, "use TLS, which the next five imply"},
        {"ca-file", "PATH", &OPTION_PATH, &tls->ca_file, "the authorities to trust", NULL,
         "GATEWAYCTL_CA_FILE"},
        {"cert-file", "PATH", &OPTION_PATH, &tls->cert_file, "a client certificate", NULL,
         "GATEWAYCTL_CERT_FILE"},
        {"key-file", "PATH", &OPTION_PATH, &tls->key_file, "its key", NULL, "GATEWAYCTL_KEY_FILE"},
        {"server-name", "NAME", &OPTION_TEXT, &tls->server_name,
         "the name in the broker's certificate (default: the host)"},
        {"no-verify", NULL, &OPTION_FLAG, &tls->unverified,
         "accept any certificate, even an impostor's"},
        {"prefix", "PREFIX", &OPTION_TOPIC, &options->prefix, "topic prefix", "agv",
         "GATEWAYCTL_PREFIX"},
        {"vehicle", "ID", &OPTION_NAME, &options->vehicle, "needed if there are several", NULL,
         "GATEWAYCTL_VEHICLE"},
        {"source", "NAME", &OPTION_TEXT, &options->source,
         "the sender's name (default: unique to this process)"},
        {"timeout", "SECONDS", &OPTION_SECONDS, &options->timeout, "limit on each wait", "3"},
    };
    command_line_add(line, group, specs, COUNT_OF(specs));
}

const char *client_options_complete(struct client_options *options)
{
    struct broker *broker = &options->broker;
    struct tls_settings *tls = &broker->login.tls;
    if (tls->ca_file || tls->cert_file || tls->server_name || tls->unverified)
        tls->enabled = true;
    if (!broker->port)
        broker->port = login_default_port(&broker->login);
    if (broker->login.password_file && !broker->login.username) {
        broker->login.password_file = NULL;
        return "--password-file needs --username";
    }
    if (!tls->cert_file != !tls->key_file) {
        tls->cert_file = tls->key_file = NULL;
        return "a client certificate needs both --cert-file and --key-file";
    }
    if (tls->unverified && tls->ca_file) {
        tls->unverified = false;
        return "--no-verify would ignore --ca-file; give only one";
    }
    return NULL;
}

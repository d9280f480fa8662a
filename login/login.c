#include "login/login.h"

#include <errno.h>
#include <mqtt_protocol.h>
#include <openssl/ssl.h>
#include <poll.h>

#include "platform/text.h"

int login_default_port(const struct login_settings *settings)
{
    return settings->tls.enabled ? 8883 : 1883;
}

static bool accepted(struct login *login, const char *what, int result)
{
    if (result != MOSQ_ERR_SUCCESS)
        text_format(login->problem, sizeof login->problem, "cannot use %s: %s", what,
                    mosquitto_strerror(result));
    return result == MOSQ_ERR_SUCCESS;
}

static bool set_password(struct login *login, struct mosquitto *client)
{
    const char *place = login->settings->password_file;
    char *password = place ? secret_read(place, "password file", login->problem) : NULL;
    if (place && !password)
        return false;
    int result = mosquitto_username_pw_set(client, login->settings->username, password);
    secret_forget(password);
    return accepted(login, "the user name", result);
}

bool login_begin(struct login *login, const struct login_settings *settings, const char *host,
                 struct mosquitto *client)
{
    *login = (struct login){.settings = settings};
    if (settings->username && !set_password(login, client))
        return false;
    return !settings->tls.enabled ||
           (tls_open(&login->tls, &settings->tls, host) &&
            accepted(login, "TLS",
                     mosquitto_int_option(client, MOSQ_OPT_SSL_CTX_WITH_DEFAULTS, 0)) &&
            accepted(login, "TLS",
                     mosquitto_void_option(client, MOSQ_OPT_SSL_CTX, login->tls.context)));
}

void login_end(struct login *login)
{
    if (login->tls.context)
        tls_close(&login->tls);
    *login = (struct login){0};
}

static bool is_shaking_hands(struct mosquitto *client)
{
    const SSL *ssl = mosquitto_ssl_get(client);
    return ssl && !SSL_is_init_finished(ssl);
}

short login_events(struct mosquitto *client)
{
    /* Once it has had to wait for the TCP connection, the library wants to write throughout. */
    bool writes = is_shaking_hands(client) ? !SSL_want_read(mosquitto_ssl_get(client))
                                           : mosquitto_want_write(client);
    return writes ? POLLIN | POLLOUT : POLLIN;
}

bool login_has_input(struct mosquitto *client)
{
    const SSL *ssl = mosquitto_ssl_get(client);
    return ssl && SSL_pending(ssl) > 0;
}

int login_read(struct login *login, struct mosquitto *client, short revents)
{
    bool shaking_hands = is_shaking_hands(client);
    bool due = shaking_hands ? revents != 0 : (revents & ~POLLOUT) || login_has_input(client);
    int result = due ? mosquitto_loop_read(client, 1) : MOSQ_ERR_SUCCESS;
    /* The library takes a dead socket for a handshake that needs more time, and would spin. */
    if (shaking_hands && login->tls.system_error) {
        errno = login->tls.system_error;
        return MOSQ_ERR_ERRNO;
    }
    if (result == MOSQ_ERR_SUCCESS && is_shaking_hands(client) && (revents & (POLLHUP | POLLERR)))
        return MOSQ_ERR_CONN_LOST;
    return result;
}

bool login_failed(struct login *login, int result, int error)
{
    bool broken = error == ECONNRESET || error == EPIPE || error == EPROTO;
    bool hung_up = result == MOSQ_ERR_CONN_LOST || result == MOSQ_ERR_PROTOCOL ||
                   (result == MOSQ_ERR_ERRNO && broken);
    if (!hung_up || login_problem(login))
        return false;
    tls_explain_hang_up(&login->tls);
    return true;
}

void login_refused(struct login *login, int code)
{
    const char *username = login->settings->username;
    bool unknown = code == CONNACK_REFUSED_BAD_USERNAME_PASSWORD ||
                   code == CONNACK_REFUSED_NOT_AUTHORIZED ||
                   code == MQTT_RC_BAD_USERNAME_OR_PASSWORD || code == MQTT_RC_NOT_AUTHORIZED;
    const char *said = code >= MQTT_RC_UNSPECIFIED ? mosquitto_reason_string(code)
                                                   : mosquitto_connack_string(code);
    if (unknown && login->settings->password_file)
        text_format(login->problem, sizeof login->problem,
                    "wrong password, or the broker has no user \"%.64s\" (%s)", username, said);
    else if (unknown)
        text_format(login->problem, sizeof login->problem,
                    "the broker wants a user name and a password (%s)", said);
    else
        text_format(login->problem, sizeof login->problem, "the broker refused the connection: %s",
                    said);
}

const char *login_problem(const struct login *login)
{
    const char *problem = login->problem[0] ? login->problem : login->tls.problem;
    return problem[0] ? problem : NULL;
}

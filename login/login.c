#include "login/login.h"

#include <errno.h>
#include <mqtt_protocol.h>
#include <openssl/ssl.h>
#include <poll.h>

#include "platform/text.h"

static bool check_result(struct login *login, const char *what, int result)
{
    if (result != MOSQ_ERR_SUCCESS)
        text_format(login->problem, sizeof login->problem, "cannot use %s: %s", what,
                    mosquitto_strerror(result));
    return result == MOSQ_ERR_SUCCESS;
}

static bool set_password(struct login *login, struct mosquitto *client)
{
    char *password = NULL;
    if (login->settings->password_file) {
        password = secret_read(login->settings->password_file, "password file", login->problem);
        if (!password)
            return false;
    }
    int result = mosquitto_username_pw_set(client, login->settings->username, password);
    secret_forget(password);
    return check_result(login, "the user name", result);
}

bool login_begin(struct login *login, const struct login_settings *settings, const char *host,
                 struct mosquitto *client)
{
    *login = (struct login){.settings = settings};
    if (settings->username && !set_password(login, client))
        return false;
    if (!settings->tls.enabled)
        return true;
    if (!tls_open(&login->tls, &settings->tls, host))
        return false;
    int result = mosquitto_int_option(client, MOSQ_OPT_SSL_CTX_WITH_DEFAULTS, 0);
    if (result == MOSQ_ERR_SUCCESS)
        result = mosquitto_void_option(client, MOSQ_OPT_SSL_CTX, login->tls.context);
    return check_result(login, "TLS", result);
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

static bool is_read_due(struct mosquitto *client, short revents)
{
    if (is_shaking_hands(client))
        return revents != 0;
    return (revents & ~POLLOUT) || login_has_input(client);
}

int login_read(struct login *login, struct mosquitto *client, short revents)
{
    bool shaking_hands = is_shaking_hands(client);
    int result = MOSQ_ERR_SUCCESS;
    if (is_read_due(client, revents))
        result = mosquitto_loop_read(client, 1);
    /* The library takes a dead socket for a handshake that needs more time, and would spin. */
    if (shaking_hands && login->tls.system_error) {
        errno = login->tls.system_error;
        return MOSQ_ERR_ERRNO;
    }
    if (result != MOSQ_ERR_SUCCESS)
        return result;
    if (is_shaking_hands(client) && (revents & (POLLHUP | POLLERR)))
        return MOSQ_ERR_CONN_LOST;
    return MOSQ_ERR_SUCCESS;
}

static bool is_hang_up(int result, int error)
{
    switch (result) {
    case MOSQ_ERR_CONN_LOST:
    case MOSQ_ERR_PROTOCOL:
        return true;
    case MOSQ_ERR_ERRNO:
        return error == ECONNRESET || error == EPIPE || error == EPROTO;
    default:
        return false;
    }
}

bool login_failed(struct login *login, int result, int error)
{
    if (!is_hang_up(result, error) || login_problem(login))
        return false;
    tls_explain_hang_up(&login->tls);
    return true;
}

static bool refuses_credentials(int code)
{
    switch (code) {
    case CONNACK_REFUSED_BAD_USERNAME_PASSWORD:
    case CONNACK_REFUSED_NOT_AUTHORIZED:
    case MQTT_RC_BAD_USERNAME_OR_PASSWORD:
    case MQTT_RC_NOT_AUTHORIZED:
        return true;
    default:
        return false;
    }
}

void login_refused(struct login *login, int code)
{
    const char *said = code >= MQTT_RC_UNSPECIFIED ? mosquitto_reason_string(code)
                                                   : mosquitto_connack_string(code);
    if (!refuses_credentials(code))
        text_format(login->problem, sizeof login->problem, "the broker refused the connection: %s",
                    said);
    else if (login->settings->password_file)
        text_format(login->problem, sizeof login->problem,
                    "wrong password, or the broker has no user \"%.64s\" (%s)",
                    login->settings->username, said);
    else
        text_format(login->problem, sizeof login->problem,
                    "the broker wants a user name and a password (%s)", said);
}

const char *login_problem(const struct login *login)
{
    if (login->problem[0])
        return login->problem;
    if (login->tls.problem[0])
        return login->tls.problem;
    return NULL;
}

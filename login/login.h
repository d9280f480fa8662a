/*
 * Gets a libmosquitto client into a broker, with a password and TLS, and says why if it cannot. A
 * login belongs to the thread that runs its client. Its settings and host must outlive it.
 */
#pragma once

#include <mosquitto.h>

#include "login/tls.h"

/* One attempt. Starts zeroed, and stays in place until login_end(). */
struct login {
    const struct login_settings *settings;
    struct tls tls;
    char problem[LOGIN_PROBLEM_SIZE];
};

/* Reads the secrets afresh. Call it before connecting; false if there is a problem already. */
bool login_begin(struct login *login, const struct login_settings *settings, const char *host,
                 struct mosquitto *client);

/* After the client is destroyed. */
void login_end(struct login *login);

/* What to poll the client's socket for. */
short login_events(struct mosquitto *client);

/* True if TLS holds input that poll() knows nothing of, so that waiting would delay it. */
bool login_has_input(struct mosquitto *client);

/* mosquitto_loop_read(), if `revents` or TLS call for it. It also carries a handshake on. */
int login_read(struct login *login, struct mosquitto *client, short revents);

/*
 * Takes a library call's failure before the broker has accepted us, and the errno behind it. True
 * if the broker simply hung up, as one that lacks MQTT 5 may.
 */
bool login_failed(struct login *login, int result, int error);

/* Takes the code of a CONNACK that refuses, in either version of MQTT. */
void login_refused(struct login *login, int code);

/* Why the attempt failed, if that is something for a person to put right. Else NULL. */
const char *login_problem(const struct login *login);

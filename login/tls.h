/*
 * TLS for one connection, in a context of our own. libmosquitto's would check the certificate
 * against the numeric address that we connect to, and calls every failure "a TLS error".
 */
#pragma once

#include "login/secret.h"
#include "login/settings.h"

/* Stays in place from tls_open() until the connection is gone. */
struct tls {
    struct ssl_ctx_st *context;
    const struct tls_settings *settings;
    const char *name;
    bool certificate_wanted;
    int system_error; /* that ended the handshake, or 0 */
    char problem[LOGIN_PROBLEM_SIZE];
};

/* False with `problem` set. Either way, call tls_close(). */
bool tls_open(struct tls *tls, const struct tls_settings *settings, const char *host);
/* After the client that used its context is destroyed. */
void tls_close(struct tls *tls);

/* The broker hung up without accepting us: sets `problem` if the client certificate is why. */
void tls_explain_hang_up(struct tls *tls);

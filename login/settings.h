/* How to log in to a broker. Only data, so that a configuration needs no MQTT library. */
#pragma once

#include <stdbool.h>

/* Each file is a path or a credential (secret.h), or NULL. */
struct tls_settings {
    bool enabled;
    bool unverified;
    const char *ca_file; /* NULL for the system's authorities */
    const char *cert_file;
    const char *key_file;
    const char *server_name; /* NULL for the host */
};

struct login_settings {
    const char *username;      /* or NULL */
    const char *password_file; /* a path or a credential (secret.h), or NULL */
    struct tls_settings tls;
};

/* MQTT's registered port, with or without TLS. */
static inline int login_default_port(const struct login_settings *settings)
{
    return settings->tls.enabled ? 8883 : 1883;
}

#include "login/tls.h"

#include <arpa/inet.h>
#include <errno.h>
#include <openssl/err.h>
#include <openssl/ssl.h>
#include <openssl/x509v3.h>
#include <stdlib.h>
#include <time.h>

#include "platform/text.h"

#define HANDSHAKE_FAILED "the TLS handshake failed (%s); is this a TLS port?"

/* The first problem is the cause, and the rest follow from it. */
__attribute__((format(printf, 2, 3))) static bool fail(struct tls *tls, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    if (!tls->problem[0])
        text_vformat(tls->problem, sizeof tls->problem, format, arguments);
    va_end(arguments);
    return false;
}

static struct tls *tls_of(const SSL *ssl)
{
    return SSL_CTX_get_app_data(SSL_get_SSL_CTX(ssl));
}

static bool is_address(const char *name)
{
    struct in6_addr address;
    return inet_pton(AF_INET, name, &address) == 1 || inet_pton(AF_INET6, name, &address) == 1;
}

struct date {
    char text[16];
};

/* Of today if `time` is NULL. */
static struct date date_of(const ASN1_TIME *time)
{
    struct date date = {"?"};
    struct tm parts;
    if (ASN1_TIME_to_tm(time, &parts))
        strftime(date.text, sizeof date.text, "%F", &parts);
    return date;
}

static void explain_certificate(struct tls *tls, int error, const X509 *certificate)
{
    switch (error) {
    case X509_V_ERR_CERT_NOT_YET_VALID:
        fail(tls,
             "clock not yet set? It says %s, and the broker's certificate is valid only from %s",
             date_of(NULL).text, date_of(X509_get0_notBefore(certificate)).text);
        break;
    case X509_V_ERR_CERT_HAS_EXPIRED:
        fail(tls, "expired certificate: the broker's ended on %s, and the clock says %s",
             date_of(X509_get0_notAfter(certificate)).text, date_of(NULL).text);
        break;
    case X509_V_ERR_HOSTNAME_MISMATCH:
    case X509_V_ERR_IP_ADDRESS_MISMATCH:
        fail(tls, "wrong host name: the broker's certificate is not for %s", tls->name);
        break;
    case X509_V_ERR_DEPTH_ZERO_SELF_SIGNED_CERT:
    case X509_V_ERR_SELF_SIGNED_CERT_IN_CHAIN:
    case X509_V_ERR_UNABLE_TO_GET_ISSUER_CERT:
    case X509_V_ERR_UNABLE_TO_GET_ISSUER_CERT_LOCALLY:
    case X509_V_ERR_UNABLE_TO_VERIFY_LEAF_SIGNATURE:
        fail(tls, "unknown authority: the broker's certificate is not signed by one in %s",
             tls->settings->ca_file ? tls->settings->ca_file : "the system's store");
        break;
    default:
        fail(tls, "the broker's certificate is not valid: %s",
             X509_verify_cert_error_string(error));
    }
}

static int on_certificate(int valid, X509_STORE_CTX *store)
{
    const SSL *ssl = X509_STORE_CTX_get_ex_data(store, SSL_get_ex_data_X509_STORE_CTX_idx());
    if (!valid)
        explain_certificate(tls_of(ssl), X509_STORE_CTX_get_error(store),
                            X509_STORE_CTX_get_current_cert(store));
    return valid;
}

static int on_certificate_request(SSL *ssl, void *context)
{
    (void)ssl;
    ((struct tls *)context)->certificate_wanted = true;
    return 1;
}

/* The broker's alert is often lost in the reset that follows it, so this does not rely on it. */
void tls_explain_hang_up(struct tls *tls)
{
    if (!tls->certificate_wanted)
        return;
    const X509 *own = SSL_CTX_get0_certificate(tls->context);
    if (!own)
        fail(tls, "the broker wants a client certificate, and none is set");
    else if (X509_cmp_current_time(X509_get0_notAfter(own)) < 0)
        fail(tls, "expired certificate: the client's ended on %s",
             date_of(X509_get0_notAfter(own)).text);
    else
        fail(tls, "the broker refused the client certificate; does it trust the issuer, and is "
                  "its clock set?");
}

static const char *library_reason(void)
{
    const char *reason = ERR_reason_error_string(ERR_peek_error());
    return reason ? reason : "no reason given";
}

/* The handshake has returned unfinished, with `error` in errno. */
static void explain_unfinished_handshake(struct tls *tls, int error)
{
    if (tls->system_error)
        return;
    unsigned long failure = ERR_peek_error();
    /* Whether a close arrives as an end of file or as a reset is a matter of timing. */
    bool hung_up = error == ECONNRESET || error == EPIPE;
    if (failure)
        hung_up = ERR_GET_REASON(failure) == SSL_R_UNEXPECTED_EOF_WHILE_READING;
    if (hung_up) {
        tls_explain_hang_up(tls);
        fail(tls, HANDSHAKE_FAILED, "the broker hung up");
    } else if (failure) {
        fail(tls, HANDSHAKE_FAILED, library_reason());
    } else if (error != EAGAIN) {
        tls->system_error = error;
    }
}

static void on_progress(const SSL *ssl, int where, int value)
{
    int error = errno;
    struct tls *tls = tls_of(ssl);
    if (where & SSL_CB_HANDSHAKE_START) {
        /* libmosquitto has put the numeric address there. */
        SSL_set_tlsext_host_name((SSL *)ssl, is_address(tls->name) ? NULL : (char *)tls->name);
    } else if (where == SSL_CB_READ_ALERT && value >> 8 == SSL3_AL_FATAL) {
        tls_explain_hang_up(tls);
        fail(tls, "the broker refused TLS: %s", SSL_alert_desc_string_long(value));
    } else if (where == SSL_CB_CONNECT_EXIT && value <= 0) {
        explain_unfinished_handshake(tls, error);
    }
    errno = error;
}

/* OpenSSL would ask on the terminal. */
// NOLINTNEXTLINE(readability-non-const-parameter): the signature is OpenSSL's.
static int on_passphrase(char *buffer, int size, int writing, void *context)
{
    (void)buffer, (void)size, (void)writing;
    fail(context, "the key file is encrypted; give one that needs no passphrase");
    return -1;
}

static int use_authorities(SSL_CTX *context, const char *path)
{
    return SSL_CTX_load_verify_locations(context, path, NULL);
}

static int use_key(SSL_CTX *context, const char *path)
{
    return SSL_CTX_use_PrivateKey_file(context, path, SSL_FILETYPE_PEM) == 1 &&
           SSL_CTX_check_private_key(context);
}

static bool load(struct tls *tls, const char *location, const char *what,
                 int (*use)(SSL_CTX *, const char *))
{
    char *path = secret_locate(location, what, tls->problem);
    if (!path)
        return false;
    bool loaded = use(tls->context, path) == 1;
    if (!loaded)
        fail(tls, "cannot use the %s %.120s: %s", what, path, library_reason());
    free(path);
    return loaded;
}

static bool set_up_verification(struct tls *tls)
{
    X509_VERIFY_PARAM *expected = SSL_CTX_get0_param(tls->context);
    X509_VERIFY_PARAM_set_hostflags(expected, X509_CHECK_FLAG_NO_PARTIAL_WILDCARDS);
    SSL_CTX_set_verify(tls->context, SSL_VERIFY_PEER, on_certificate);
    int named = is_address(tls->name) ? X509_VERIFY_PARAM_set1_ip_asc(expected, tls->name)
                                      : X509_VERIFY_PARAM_set1_host(expected, tls->name, 0);
    if (!named)
        return fail(tls, "no certificate can be checked against the name %s", tls->name);
    if (tls->settings->ca_file)
        return load(tls, tls->settings->ca_file, "CA file", use_authorities);
    if (!SSL_CTX_set_default_verify_paths(tls->context))
        return fail(tls, "cannot use the system's authorities: %s", library_reason());
    return true;
}

bool tls_open(struct tls *tls, const struct tls_settings *settings, const char *host)
{
    ERR_clear_error();
    *tls = (struct tls){.context = SSL_CTX_new(TLS_client_method()),
                        .settings = settings,
                        .name = settings->server_name ? settings->server_name : host};
    if (!tls->context || !SSL_CTX_set_min_proto_version(tls->context, TLS1_2_VERSION))
        return fail(tls, "cannot set up TLS: %s", library_reason());
    SSL_CTX_set_app_data(tls->context, tls);
    SSL_CTX_set_info_callback(tls->context, on_progress);
    SSL_CTX_set_cert_cb(tls->context, on_certificate_request, tls);
    SSL_CTX_set_default_passwd_cb(tls->context, on_passphrase);
    SSL_CTX_set_default_passwd_cb_userdata(tls->context, tls);
    if (!settings->unverified && !set_up_verification(tls))
        return false;
    if (!settings->cert_file)
        return true;
    if (!load(tls, settings->cert_file, "certificate file", SSL_CTX_use_certificate_chain_file))
        return false;
    return load(tls, settings->key_file, "key file", use_key);
}

void tls_close(struct tls *tls)
{
    SSL_CTX_free(tls->context);
    *tls = (struct tls){0};
}

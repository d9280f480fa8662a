#include "gatewayd/config/mqtt.h"

#include <stdlib.h>
#include <string.h>

#include "login/secret.h"
#include "platform/file.h"
#include "platform/memory.h"
#include "platform/text.h"

#define TOPIC_TEXT_MAX 200
#define STATE_INTERVAL (100 * MILLISECOND)

/* A broker disconnects a client that sends control characters. */
static bool is_plain(const char *text)
{
    char escaped[TOPIC_TEXT_MAX + 1];
    text_escape(escaped, sizeof escaped, text);
    return text[0] && strcmp(escaped, text) == 0;
}

static const char *load_plain(struct node *node, const char *key, const char *fallback)
{
    const char *text = node_text(node, key, NULL);
    if (!text)
        return fallback;
    if (!is_plain(text))
        node_error(node, key, "must be 1 to 200 bytes, without control characters");
    return text;
}

static bool is_topic_prefix(const char *text)
{
    if (!is_plain(text) || strpbrk(text, "+#"))
        return false;
    return text[0] != '$' && text[strlen(text) - 1] != '/';
}

const char *mqtt_load_prefix(struct node *node, const char *fallback)
{
    const char *prefix = node_text(node, "prefix", fallback);
    if (!is_topic_prefix(prefix))
        node_error(
            node, "prefix",
            "must be a topic of 1 to 200 bytes, without '+', '#', a leading '$' or a final '/'");
    return prefix;
}

/* The file is not opened here: stopping the vehicle must not depend on a secret. */
static const char *load_secret_file(struct config *config, struct node *node, const char *key)
{
    const char *location = node_text(node, key, NULL);
    if (!location)
        return NULL;
    if (!location[0])
        node_error(node, key, "must not be empty");
    if (!secret_is_credential(location))
        return config_own_string(config, file_beside(node->file, location));
    if (!text_is_name(strchr(location, ':') + 1))
        node_error(node, key, "a credential's name is letters, digits, '_', '-' and '.'");
    return location;
}

static struct tls_settings load_tls(struct config *config, struct node *mqtt)
{
    struct node node = node_object(mqtt, "tls");
    struct tls_settings tls = {.enabled = node.json != NULL};
    tls.unverified = !node_bool(&node, "verify", true);
    tls.ca_file = load_secret_file(config, &node, "ca_file");
    tls.cert_file = load_secret_file(config, &node, "cert_file");
    tls.key_file = load_secret_file(config, &node, "key_file");
    tls.server_name = node_host(&node, "server_name", NULL);
    if (!tls.cert_file != !tls.key_file)
        node_error(&node, NULL, "a client certificate needs both cert_file and key_file");
    if (tls.unverified && tls.ca_file)
        node_error(&node, "ca_file", "would be ignored, since verify is false");
    node_finish(&node);
    return tls;
}

static struct login_settings load_login(struct config *config, struct node *mqtt)
{
    struct login_settings login = {.username = load_plain(mqtt, "username", NULL)};
    login.password_file = load_secret_file(config, mqtt, "password_file");
    login.tls = load_tls(config, mqtt);
    if (login.password_file && !login.username)
        node_error(mqtt, "password_file", "needs a username");
    /* Only one that is there becomes known, or it would be suggested for a mistyped key. */
    if (json_object_get(mqtt->json, "password") && node_get(mqtt, "password"))
        node_error(mqtt, "password", "does not belong here; name its file in password_file");
    return login;
}

void mqtt_load_connection(struct config *config, struct node *node, struct mqtt_settings *mqtt)
{
    static const char *const protocols[] = {"auto", "5", "3.1.1", NULL};
    mqtt->login = load_login(config, node);
    mqtt->host = node_host(node, "host", "127.0.0.1");
    mqtt->port = (int)node_integer(node, "port", 1, 65535, login_default_port(&mqtt->login));
    mqtt->protocol = node_choice(node, "protocol", protocols, MQTT_AUTO);
    mqtt->keepalive_s = (int)node_integer(node, "keepalive_s", 5, 3600, 5);
    mqtt->client_id = load_plain(node, "client_id", mqtt->client_id);
}

/* For a broker that allows an account only one connection. */
static void load_stops(struct config *config, struct node *mqtt)
{
    struct node node = node_object(mqtt, "stops");
    struct mqtt_settings *stops = &config->stop_mqtt;
    *stops = config->mqtt;
    stops->client_id = load_plain(
        &node, "client_id", config_own_string(config, memory_format("%s-stops", stops->client_id)));
    if (strcmp(stops->client_id, config->mqtt.client_id) == 0)
        node_error(&node, "client_id", "must differ from mqtt.client_id");

    const char *username = load_plain(&node, "username", NULL);
    const char *password_file = load_secret_file(config, &node, "password_file");
    if (password_file && !username)
        node_error(&node, "password_file", "needs a username");
    if (username) {
        stops->login.username = username;
        stops->login.password_file = password_file;
    }

    const char *cert_file = load_secret_file(config, &node, "cert_file");
    const char *key_file = load_secret_file(config, &node, "key_file");
    if (!cert_file != !key_file)
        node_error(&node, NULL, "a client certificate needs both cert_file and key_file");
    if (cert_file && !stops->login.tls.enabled)
        node_error(&node, "cert_file", "needs mqtt.tls");
    if (cert_file) {
        stops->login.tls.cert_file = cert_file;
        stops->login.tls.key_file = key_file;
    }
    node_finish(&node);
}

static void load_publish(struct config *config, struct node *mqtt)
{
    struct node node = node_object(mqtt, "publish");
    nanos state = node_milliseconds(&node, "state_ms", 50, 30000, 50 * MILLISECOND);
    nanos devices = node_milliseconds(&node, "devices_ms", 0, 3600000, 0);
    config->publish = (struct publish_settings){
        .state = {state, later(state, STATE_INTERVAL)},
        .devices = {devices, later(devices, SECOND)},
        .metrics = node_milliseconds(&node, "metrics_ms", 1000, 3600000, SECOND),
    };
    /* A tick is as old as the last state before it even leaves; the other half is for the trip. */
    if (state > STATE_INTERVAL && 2 * state > config->max_age)
        node_error(&node, "state_ms",
                   "must be at most half of commands.max_age_ms, which is %d, or a \"tick\" "
                   "copied from state would be stale on arrival",
                   (int)(config->max_age / MILLISECOND));
    node_finish(&node);
}

void mqtt_load(struct config *config, struct node *root)
{
    struct mqtt_settings *mqtt = &config->mqtt;
    struct node node = node_object(root, "mqtt");
    mqtt->client_id = config_own_string(config, memory_format("gatewayd-%s", config->vehicle_id));
    mqtt_load_connection(config, &node, mqtt);
    mqtt->root = config_own_string(
        config, memory_format("%s/%s/", mqtt_load_prefix(&node, "agv"), config->vehicle_id));
    load_stops(config, &node);
    load_publish(config, &node);
    node_finish(&node);
}

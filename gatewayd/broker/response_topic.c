#include "gatewayd/broker/response_topic.h"

#include <mqtt_protocol.h>
#include <stdio.h>
#include <string.h>

/* Brokers drop a client that goes deeper than they like: mosquitto at about 200, others sooner. */
#define TOPIC_LEVELS_MAX 64

static bool is_safe_to_publish(const char *topic, const char *prefix)
{
    size_t length = strlen(topic);
    if (length >= TOPIC_SIZE || strncmp(topic, prefix, strlen(prefix)) != 0)
        return false;
    size_t levels = 1;
    for (size_t i = 0; i < length; i++)
        levels += topic[i] == '/';
    return levels <= TOPIC_LEVELS_MAX && mosquitto_pub_topic_check(topic) == MOSQ_ERR_SUCCESS &&
           mosquitto_validate_utf8(topic, (int)length) == MOSQ_ERR_SUCCESS;
}

struct return_address response_topic_read(const mosquitto_property *properties, const char *root,
                                          const char *prefix)
{
    struct return_address address = {0};
    if (!properties)
        return address;
    char allowed[TOPIC_SIZE];
    snprintf(allowed, sizeof allowed, "%s%s", root, prefix);
    mosquitto_property_read_string(properties, MQTT_PROP_RESPONSE_TOPIC, &address.topic, false);
    if (address.topic && is_safe_to_publish(address.topic, allowed))
        mosquitto_property_read_binary(properties, MQTT_PROP_CORRELATION_DATA, &address.correlation,
                                       &address.correlation_size, false);
    else
        return_address_free(&address);
    return address;
}

#include "gatewayd/mqtt/return_address.h"

#include <mqtt_protocol.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

struct return_address return_address_read(const mosquitto_property *properties, const char *root)
{
    struct return_address address = {0};
    if (!properties)
        return address;
    char prefix[TOPIC_SIZE];
    snprintf(prefix, sizeof prefix, "%sreply/", root);
    mosquitto_property_read_string(properties, MQTT_PROP_RESPONSE_TOPIC, &address.topic, false);
    if (address.topic && strncmp(address.topic, prefix, strlen(prefix)) == 0 &&
        strlen(address.topic) < TOPIC_SIZE &&
        mosquitto_pub_topic_check(address.topic) == MOSQ_ERR_SUCCESS)
        mosquitto_property_read_binary(properties, MQTT_PROP_CORRELATION_DATA, &address.correlation,
                                       &address.correlation_size, false);
    else
        return_address_free(&address);
    return address;
}

void return_address_free(struct return_address *address)
{
    free(address->topic);
    free(address->correlation);
    *address = (struct return_address){0};
}

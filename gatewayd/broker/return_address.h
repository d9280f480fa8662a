/* Where a reply goes: the response topic and correlation data of MQTT 5. */
#pragma once

#include <mosquitto.h>

#define TOPIC_SIZE 512

/* `topic` is NULL for the usual one. */
struct return_address {
    char *topic;
    void *correlation;
    uint16_t correlation_size;
};

/* Any topic but one under `root`reply/ would let a sender publish, as us, wherever it liked. */
struct return_address return_address_read(const mosquitto_property *properties, const char *root);
void return_address_free(struct return_address *address);

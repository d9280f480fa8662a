/* The response topic and correlation data of an MQTT 5 message. Pure. */
#pragma once

#include <mosquitto.h>

#include "schema/model/return_address.h"

#define TOPIC_SIZE 512

/*
 * The address is the caller's. It is empty unless the topic is under `root` and then `prefix`: any
 * other would let a sender publish, as us, wherever it liked.
 */
struct return_address response_topic_read(const mosquitto_property *properties, const char *root,
                                          const char *prefix);

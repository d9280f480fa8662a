/* Sends commands under this process's name, and recognises their replies. */
#pragma once

#include "tools/ctl/options/options.h"

/* When a command was sent. It is part of the command's id, so a reply tells its own age. */
typedef nanos send_time;

/* Takes over `arguments`. */
send_time request_send(struct connection *connection, const struct options *options,
                       const char *vehicle, const char *verb, json_t *arguments, enum qos qos);

/* Whether an event's `source` is the name under which this process sends. */
bool request_is_ours(const struct options *options, const json_t *event);

/* 0 for a reply to someone else. */
send_time request_ticket(const json_t *reply);

/* A conversation with one vehicle's gateway. What returns false or NULL has set the failure. */
#pragma once

#include "tools/client/client.h"
#include "tools/ctl/terminal/format.h"

struct vehicle {
    const struct options *options;
    struct connection *connection;
    struct short_text id;
    json_t *status, *describe, *state; /* the newest of each, or NULL */
    nanos state_time;
};

/* Chooses the vehicle, follows `topics` (NULL-terminated) and waits for `status` and `describe`. */
bool vehicle_open(struct vehicle *vehicle, const char *const *topics);
/* The same, and then requires that the gateway is online and waits for a `state`. */
bool vehicle_open_live(struct vehicle *vehicle, const char *const *topics);
/* The same, with the topics that vehicle_call needs. */
bool vehicle_open_for_calls(struct vehicle *vehicle);
void vehicle_close(struct vehicle *vehicle);

bool vehicle_is_online(const struct vehicle *vehicle);
bool vehicle_require_online(const struct vehicle *vehicle);
/* Explains that the gateway did not send `what` in time. Returns false. */
bool vehicle_fail_silent(const struct vehicle *vehicle, const char *what);

/* A device's part of `describe`. */
json_t *vehicle_device(const struct vehicle *vehicle, const char *name);
/* A number from the limits in `describe`. */
double vehicle_limit(const struct vehicle *vehicle, const char *name, double fallback);
/* How long the gateway may leave between two messages, by the limit `name`. */
nanos vehicle_longest_gap(const struct vehicle *vehicle, const char *name);

/* Topics come relative to the vehicle's own. */
enum wait_result vehicle_wait(struct vehicle *vehicle, nanos deadline, struct message *message);
/* The command that the message answers, or 0. */
send_time vehicle_answered(const struct message *message);

/* Stamps and sends a command, taking over `arguments`. Needs the "reply" and "state" topics. */
send_time vehicle_send(struct vehicle *vehicle, const char *verb, json_t *arguments, enum qos qos);
/* The same, then waits for acceptance. The reply is valid until the next wait. */
json_t *vehicle_call(struct vehicle *vehicle, const char *verb, json_t *arguments);

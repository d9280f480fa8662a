/* What the gateway's `state` and `events` say. Any message may be NULL, or lack any member. */
#pragma once

#include <jansson.h>
#include <stdbool.h>

/* The number in a state's `stop`, or 0 if it shows none. */
json_int_t state_stop_number(const json_t *state);

/* Whether it shows a stop, and not the one with the number `known`. */
bool state_has_new_stop(const json_t *state, json_int_t known);

/* Whether the cause `name` is among its `errors`. */
bool state_has_cause(const json_t *state, const char *name);

/* The name of the first of its `errors` that blocks motion, or NULL. It belongs to `state`. */
const char *state_blocking_cause(const json_t *state);

/* Who caused an event or an entry of `errors`, worded for people. */
const char *event_source(const json_t *event);

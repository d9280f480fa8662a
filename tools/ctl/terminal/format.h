/* Values from messages, worded for people. What is unknown shows as "-". */
#pragma once

#include "tools/client/short_text.h"

#include <jansson.h>
#include <stdbool.h>

/* Follows a vehicle's id. */
#define UNSAVED_LATCH "could not save its latch to disk, so a power cut or a restart might clear it"

/* A number, a boolean or a string. */
struct short_text format_value(const json_t *value);
/* As JSON, with every digit that tells it from its neighbours. */
struct short_text format_exact(const json_t *value);
/* The member `key` with that many decimals, and never as "-0". */
struct short_text format_fixed(const json_t *object, const char *key, int decimals);
/* With the enum name or the unit from `description`, a point or parameter of `describe`. */
struct short_text format_quantity(const json_t *value, const json_t *description);
/* A point of a `devices/<name>` message or a read reply; `bad` may say why it has no value. */
struct short_text format_point(const char *name, const json_t *value, const json_t *bad,
                               const json_t *device);
/* The message's `ts` as local time of day. */
struct short_text format_time(const json_t *message);
/* The same with the date, to the second. */
struct short_text format_date(const json_t *message);
/* The names in a state's `errors`; empty if there are none. */
struct short_text format_causes(const json_t *state);

/* "; did you mean ...?" with the nearest key of `known`, or "". */
struct short_text format_suggestion(const char *typed, json_t *known);

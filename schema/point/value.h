/* What a point holds, and why it may hold nothing. */
#pragma once

#include <jansson.h>
#include <stdbool.h>
#include <stdint.h>

#define VALUE_TEXT_SIZE 248

enum quality {
    QUALITY_GOOD,
    QUALITY_UNREAD,
    QUALITY_STALE,
    QUALITY_OFFLINE,
    QUALITY_DEVICE_ERROR,
    QUALITY_WRONG_IDENTITY,
    QUALITY_NO_VALUE,
    QUALITY_NOT_FINITE,
    QUALITY_OUT_OF_RANGE,
};

enum value_kind {
    VALUE_BOOL,
    VALUE_INTEGER,
    VALUE_REAL,
    VALUE_TEXT
};

struct value {
    enum value_kind kind;
    double number;      /* of every kind but text */
    uint64_t magnitude; /* an integer exactly, with the sign of `number` */
    char text[VALUE_TEXT_SIZE];
};

/* As the MQTT API spells it. */
const char *quality_name(enum quality quality);

/* These set the kind too, and leave `text` alone. */
void value_set_real(struct value *value, double number);
/* Sign and magnitude hold every int64 and every uint64. */
void value_set_integer(struct value *value, bool negative, uint64_t magnitude);
void value_set_signed(struct value *value, int64_t integer);

/* A new reference. An integer past 2^63 - 1 becomes a string of digits. */
json_t *value_to_json(const struct value *value);

/* False for null, lists, objects and text that is too long. */
bool value_from_json(struct value *value, const json_t *json);

/* For messages to people. */
void value_format(const struct value *value, char *out, size_t size);

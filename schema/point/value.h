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

const char *quality_name(enum quality quality);

void value_set_real(struct value *value, double number);
void value_set_integer(struct value *value, bool negative, uint64_t magnitude);

json_t *value_to_json(const struct value *value);

/* False for null, lists, objects and text that is too long. */
bool value_from_json(struct value *value, const json_t *json);

/* For messages to people. */
void value_format(const struct value *value, char *out, size_t size);

/*
 * One named value of a device, and its conversion to and from the wire. A point is constant once
 * its device is planned, and nothing here keeps state, so any thread may call it.
 */
#pragma once

#include "platform/clock.h"
#include "schema/point/accumulator.h"
#include "schema/point/field.h"
#include "schema/point/span.h"
#include "schema/point/value.h"

#define POINT_NO_VALUES_MAX 8

/* Periods that are not times. */
#define POLL_ONCE (NEVER - 1)
#define POLL_NEVER NEVER

enum point_kind {
    POINT_BOOL,
    POINT_SIGNED,
    POINT_UNSIGNED,
    POINT_FLOAT,
    POINT_STRING
};

/* How a field that holds only a change is shown. */
enum counter {
    COUNTER_NONE,
    COUNTER_TOTAL,
    COUNTER_RATE
};

/* What writing a point or running an action can do. */
struct hazards {
    bool motion;    /* it can set something moving */
    bool sustained; /* the motion runs until it is told otherwise */
    bool protected; /* it is refused unless the configuration allows it by name */
    bool drive;     /* it commands a drive, which only the supervisor may do */
};

/* Strings and `names` belong to the profile's document. */
struct point {
    const char *name;
    const char *type;
    const char *unit;
    const char *description;
    enum point_kind kind;
    struct span span;   /* the registers or bytes that hold it */
    struct span extent; /* the least that a transfer of it carries: its span, or its whole frame */
    struct field field;
    double scale; /* value = raw * scale + offset */
    double offset;
    double min; /* scaled; infinite if there is no bound */
    double max;
    json_t *names;                           /* the enum: name to integer */
    uint64_t no_values[POINT_NO_VALUES_MAX]; /* raw codes that mean "no value" */
    size_t no_value_count;
    bool readable;
    bool writable;
    bool streamed; /* the device sends it unasked, at `period` */
    enum counter counter;
    struct hazards hazards;
    nanos period;              /* 0 for the device's */
    size_t block;              /* in the device's plan, if readable */
    size_t accumulator_offset; /* of a counter: where it lies among the block's bytes in an image */
};

enum encoding {
    ENCODED,
    ENCODING_WRONG_TYPE,
    ENCODING_OUT_OF_RANGE
};

/* Neither a bool nor a string. */
bool point_is_number(const struct point *point);
/* Signed or unsigned, before any scaling. */
bool point_is_integer(const struct point *point);
/* Whether new values keep coming, by polls or unasked. */
bool point_is_periodic(const struct point *point);
/* Whether its value differs from the raw number on the wire. */
bool point_is_scaled(const struct point *point);

/* `bytes` are those of the point's own span, here and below. Allocates nothing. */
enum quality point_decode(const struct point *point, const uint8_t *bytes, struct value *value);

/* The field of an integer, unscaled: the change that a counter adds to its accumulator. */
int64_t point_raw_integer(const struct point *point, const uint8_t *bytes);
/* The total or the rate, scaled. A rate is unread until there are samples enough. */
enum quality point_decode_counter(const struct point *point, const struct accumulator *accumulator,
                                  struct value *value);
/* Rounds to the nearest unit on the wire. Leaves `bytes` alone on failure. */
enum encoding point_encode(const struct point *point, const struct value *value, uint8_t *bytes);

/* Like point_encode(), but also takes enum names, and explains a failure in `why`. */
enum encoding point_encode_json(const struct point *point, const json_t *json, uint8_t *bytes,
                                char *why, size_t why_size);

/* Sets the bits that the point occupies. */
void point_mark(const struct point *point, uint8_t *mask);

/* The value of a raw number. */
double point_scale(const struct point *point, double raw);

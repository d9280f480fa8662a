/* A test of one point: the building block of identity checks, fault reports and safety rules. */
#pragma once

#include "schema/point/point.h"

#define CONDITIONS_MAX 16

enum comparison {
    COMPARE_ABOVE,
    COMPARE_BELOW,
    COMPARE_EQUALS,
    COMPARE_PRINTABLE, /* a string that is readable text */
};

struct condition {
    const struct point *point;
    enum comparison comparison;
    double number;
    const char *text; /* with COMPARE_EQUALS on a string point, instead of `number` */
    bool negated;
};

/* All of them must hold. */
struct conditions {
    struct condition *items;
    size_t count;
};

/* `value` is a good one of the condition's point. */
bool condition_holds(const struct condition *condition, const struct value *value);

/* Such as "temperature is above 80". */
void condition_format(const struct condition *condition, char *out, size_t size);

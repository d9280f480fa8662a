/* cmocka, with the headers that it needs first. */
#pragma once

#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>

#include "platform/memory.h"

/* A test, which has no use for cmocka's state. */
#define TEST(name) static void name(void **state __attribute__((unused)))

/* Unlike cmocka's own, it compares doubles, and NaN is near nothing. */
#define assert_near(value, expected, tolerance)                                          \
    do {                                                                                 \
        double found_ = (value);                                                         \
        if (!(found_ >= (expected) - (tolerance) && found_ <= (expected) + (tolerance))) \
            fail_msg("%s is %.17g, not %.17g", #value, found_, (double)(expected));      \
    } while (0)

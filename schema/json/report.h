/* The mistakes found in a user's files, all of them in one run. */
#pragma once

#include <stdbool.h>
#include <stdio.h>

#define REPORT_MAX 100

/* For one thread. A loader has failed if `count` has grown. */
struct report {
    FILE *out;
    size_t count;
};

/* Prints "file: place: message". `place` may be empty. */
void report_add(struct report *report, const char *file, const char *place, const char *format, ...)
    __attribute__((format(printf, 4, 5)));

/* Nothing more will be printed, so costly checks may end early. */
bool report_is_full(const struct report *report);

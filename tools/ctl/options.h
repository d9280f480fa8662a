/* The command line and the environment. */
#pragma once

#include "tools/ctl/connection.h"

#define EXIT_USAGE 2

/* Options that only some commands take. */
enum option_group {
    OPTIONS_COMMON = 0,
    OPTIONS_SPEED = 1 << 0,
    OPTIONS_WHEELS = 1 << 1,
    OPTIONS_DURATION = 1 << 2,
    OPTIONS_COUNT = 1 << 3,
    OPTIONS_JSON = 1 << 4,
    OPTIONS_BROKER = 1 << 5,
    OPTIONS_DBC = 1 << 6,
    OPTIONS_INCIDENTS = 1 << 7,
};

struct options {
    struct broker broker;
    const char *prefix;
    const char *vehicle; /* NULL: look on the broker */
    const char *source;  /* NULL: make one up */
    const char *file;
    nanos timeout;
    bool json, help, version, ranges, all;

    double linear, angular, left_rpm, right_rpm, left_pwm, right_pwm; /* NAN if not given */
    long ttl_ms;
    nanos duration; /* 0: no end */
    long count;     /* 0: no end */

    const char *command;
    char **operands; /* points into argv */
    int operand_count;
    json_t *input;            /* what the command's check made of its operands and files, or NULL */
    unsigned long long given; /* a bit for each option on the command line */
};

/* These print what is wrong and return false. */
bool options_parse(struct options *options, int argc, char **argv);
bool options_check_groups(const struct options *options, unsigned groups);

void options_print_help(unsigned groups);

/* The file to read for an operand, where "-" is standard input. */
const char *options_input_path(const char *operand);

nanos options_deadline(const struct options *options);
/* When `--for` runs out if it starts now. */
nanos options_end(const struct options *options);

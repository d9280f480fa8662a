/* The command line and the environment. */
#pragma once

#include "tools/client/connection.h"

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
    OPTIONS_TTL = 1 << 8,
};

struct stop_line;

struct options {
    struct broker broker;
    const char *prefix;
    const char *vehicle; /* NULL: look on the broker */
    const char *source;  /* NULL: make one up */
    const char *file;
    nanos timeout;
    bool json, help, version, ranges, all;

    double linear, angular, left_rpm, right_rpm, left_pwm, right_pwm; /* NAN if not given */
    long ttl_ms;                                                      /* 0 if not given */
    nanos duration;                                                   /* 0: no end */
    long count;                                                       /* 0: no end */

    const char *command;
    char **operands; /* points into argv */
    int operand_count;
    json_t *input; /* what the command's check made of its operands and files, or NULL */
    const struct stop_line *stop; /* for stop and estop, in place of operands */
    unsigned long long given;     /* a bit for each option on the command line */
};

/* These print what is wrong and return false. */
bool options_parse(struct options *options, int argc, char **argv);
bool options_check_groups(const struct options *options, unsigned groups);

enum leftover {
    LEFTOVER_WORD,    /* no option, nor a value that one can take */
    LEFTOVER_VEHICLE, /* the value of a --vehicle */
    LEFTOVER_OPTION,  /* an unknown one, as it was typed */
    LEFTOVER_MISTAKE, /* a sentence that says what was ignored */
};

struct salvage {
    void (*take)(void *context, enum leftover kind, const char *text);
    void *context;
    bool (*is_no_value)(const char *text); /* optional: words that no option may swallow */
};

/*
 * The parser for stops, which cannot fail and prints nothing. It sets what is usable of the options
 * that a stop takes, and hands over the rest in order. `vehicle` is only ever the environment's.
 */
void options_salvage(struct options *options, int argc, char **argv, const struct salvage *salvage);

void options_print_help(unsigned groups);

/* The file to read for an operand, where "-" is standard input. */
const char *options_input_path(const char *operand);

/* For a command that is repeated: --ttl-ms, or its default. */
long options_ttl_ms(const struct options *options);
nanos options_deadline(const struct options *options);
/* When `--for` runs out if it starts now. */
nanos options_end(const struct options *options);

/*
 * Long options and their environment variables, read by a table. A program adds the connection
 * options of options.h and its own, in the order in which its help lists them.
 */
#pragma once

#include <stdbool.h>
#include <stddef.h>

#define COMMAND_LINE_OPTIONS_MAX 64
#define PASSWORD_ON_COMMAND_LINE "a password does not belong on a command line; use --password-file"

struct option_type {
    bool (*parse)(const char *text, void *field); /* sets the field only if it returns true */
    const char *expected;                         /* completes "--name takes ..." */
};

/* The field of the first four is a `const char *`, which points into argv or the environment. */
extern const struct option_type OPTION_TEXT;
extern const struct option_type OPTION_PATH;
extern const struct option_type OPTION_TOPIC;
extern const struct option_type OPTION_NAME;
extern const struct option_type OPTION_NUMBER;  /* double */
extern const struct option_type OPTION_SECONDS; /* nanos */
extern const struct option_type OPTION_PORT;    /* long */
extern const struct option_type OPTION_COUNT;   /* long */
extern const struct option_type OPTION_TTL_MS;  /* long */
extern const struct option_type OPTION_FLAG;    /* bool */

struct option_spec {
    const char *name;        /* without its dashes */
    const char *placeholder; /* stands for the value in the help; NULL for a flag */
    const struct option_type *type;
    void *field; /* gets the value */
    const char *help;
    const char *fallback; /* the default, as it would be typed; or NULL */
    const char *variable; /* of the environment, which goes before the default; or NULL */
    unsigned group;       /* the program's own label */
    bool given;           /* on the command line */
};

/* Start from {.program = "name"}. */
struct command_line {
    const char *program;
    struct option_spec options[COMMAND_LINE_OPTIONS_MAX];
    size_t option_count;
    char **operands; /* the arguments that are no options; points into argv */
    int operand_count;
};

/* Copies the specs, and labels them with `group`. Their fields must stay in place. */
void command_line_add(struct command_line *line, unsigned group, const struct option_spec *specs,
                      size_t count);

/*
 * Sets each field from the arguments, else from the environment, else to its default. `-h` is
 * --help, if there is such an option. Returns NULL, or a sentence on the first mistake for the
 * caller to free. It rearranges argv and uses getopt_long(), so call it before other threads start.
 */
char *command_line_parse(struct command_line *line, int argc, char **argv);

/* The value of the option's variable, or NULL if it has none or that is unset or empty. */
const char *option_from_environment(const struct option_spec *option);

/*
 * Whether `argument`, which names `option`, is --password or shorter. That would pass for
 * --password-file, and the error would then print the password.
 */
bool option_gives_password(const struct option_spec *option, const char *argument);

/* The table of commands. A new command is a file under commands/, and a row here. */
#pragma once

#include "tools/ctl/commands/commands.h"

struct command {
    const char *name;
    const char *operands; /* as the help shows them */
    const char *summary;
    int least_operands, most_operands;
    unsigned option_groups;
    /* commands.h gives the contracts of these three. */
    void (*run)(struct vehicle *vehicle, const struct options *options);
    bool (*check)(struct options *options);          /* optional */
    int (*run_alone)(const struct options *options); /* if there is no `run`, or with --file */
};

/* The first for NULL, and NULL after the last. */
const struct command *command_next(const struct command *command);

/* NULL after printing that there is none, with the nearest name. */
const struct command *command_find(const char *name);
/* Whether the operands and options suit the command. False after printing why not. */
bool command_check(const struct command *command, struct options *options);

/* `command` is NULL for the overview. */
void command_print_help(const struct command *command, const struct options *options);

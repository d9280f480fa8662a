/* The table of commands. */
#pragma once

#include "tools/client/vehicle.h"

struct command {
    const char *name;
    const char *operands;
    const char *summary;
    int least_operands, most_operands;
    unsigned option_groups;
    /* Gets a connection, with no vehicle chosen yet. Fails by setting the failure. */
    void (*run)(struct vehicle *vehicle);
    /* Optional: says what is wrong with the usage, before anything connects. May set `input`. */
    bool (*check)(struct options *options);
    /* With no broker: if there is no `run`, or --file is given. Returns the exit status. */
    int (*run_alone)(const struct options *options);
};

/* The first for NULL, and NULL after the last. */
const struct command *command_next(const struct command *command);

/* These print what is wrong and return NULL or false. */
const struct command *command_find(const char *name);
bool command_check(const struct command *command, struct options *options);

/* NULL for the overview. */
void command_print_help(const struct command *command);

void command_status(struct vehicle *vehicle);
void command_watch(struct vehicle *vehicle);
void command_events(struct vehicle *vehicle);
void command_describe(struct vehicle *vehicle);
void command_drive(struct vehicle *vehicle);
void command_teleop(struct vehicle *vehicle);
void command_stop(struct vehicle *vehicle);
void command_reset(struct vehicle *vehicle);
void command_read(struct vehicle *vehicle);
void command_write(struct vehicle *vehicle);
void command_action(struct vehicle *vehicle);
void command_params(struct vehicle *vehicle);
void command_incidents(struct vehicle *vehicle);
int command_incidents_file(const struct options *options);
int command_import_dbc(const struct options *options);

bool command_check_drive(struct options *options);
bool command_check_teleop(struct options *options);
bool command_check_read(struct options *options);
bool command_check_write(struct options *options);
bool command_check_action(struct options *options);
bool command_check_params(struct options *options);
bool command_check_incidents(struct options *options);

/* The command line. */
#pragma once

#include "gatewayd/config_path.h"

/* No exit status: there is work to do. */
#define USAGE_OK (-1)

enum mode {
    MODE_RUN,
    MODE_CHECK,
    MODE_SAFE_STOP,
    MODE_RELOAD,
    MODE_SCAN
};

struct options {
    struct config_path config_path;
    enum mode mode;
    const char *scan_bus;      /* NULL for all */
    int first_unit, last_unit; /* both 0 for all */
};

/* `config_path.traced` must have room for `argc` names. Returns USAGE_OK, or the exit status. */
int usage_parse(struct options *options, int argc, char **argv);

/* Prints the problem, which may be NULL, and returns the exit status. */
int usage_refuse(const char *problem);

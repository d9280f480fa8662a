/* The connection options that every client takes. docs/gatewayctl.md lists them for users. */
#pragma once

#include "tools/client/command_line.h"
#include "tools/client/connection.h"

/* Starts zeroed. It owns none of its strings. */
struct client_options {
    struct broker broker;
    const char *prefix;
    const char *vehicle; /* NULL: look on the broker */
    const char *source;  /* NULL: make one up */
    nanos timeout;       /* the limit on each wait */
};

/* Adds them to a command line, whose parsing then fills `options`. */
void client_options_declare(struct client_options *options, struct command_line *line,
                            unsigned group);

/*
 * After parsing, sets what the options imply: TLS and the port. Returns NULL, or a sentence on the
 * first contradiction. It has then dropped the less secure side of that, so a program that must
 * carry on can call it until it returns NULL.
 */
const char *client_options_complete(struct client_options *options);

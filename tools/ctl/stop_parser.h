/* Reads a command line that asks for a stop, however it is spelled. No mistake in it is fatal. */
#pragma once

#include "tools/ctl/options/options.h"

struct stop_line {
    bool everything; /* a word such as "all" */
    /* Objects used as sets. With none of these, --vehicle's variable decides. */
    json_t *ids;     /* given with --vehicle */
    json_t *names;   /* other words: taken for ids, in any case */
    json_t *fillers; /* words such as "now": ids only if there is such a vehicle */
    json_t *notes;   /* a list of sentences on what was ignored or reinterpreted */
};

/*
 * False if the line asks for something else, and then `options` means nothing. Otherwise its
 * `command` is "stop" or "estop", and its `stop` is `line`. Prints nothing. Free `line` either way.
 */
bool stop_line_parse(struct stop_line *line, struct options *options, int argc, char **argv);
void stop_line_free(struct stop_line *line);

/* Reads a command line that asks for a stop, however it is spelled. No mistake in it is fatal. */
#pragma once

#include "tools/ctl/options/options.h"

/*
 * False if the line asks for something else, and then `options` holds nothing. Otherwise its
 * `command` is "stop" or "estop", its `stop` and `notes` are set, and options_free() must follow.
 * It prints nothing, and leaves argv as it is.
 */
bool stop_parse(struct options *options, int argc, char **argv);

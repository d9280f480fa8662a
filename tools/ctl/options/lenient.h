/* The option parser for stops, which cannot fail and prints nothing. */
#pragma once

#include "tools/ctl/options/options.h"

/* What the parser has no use for. */
enum leftover {
    LEFTOVER_WORD,    /* no option, nor a value that one can take */
    LEFTOVER_VEHICLE, /* the value of a --vehicle */
    LEFTOVER_OPTION,  /* an unknown one, as it was typed */
    LEFTOVER_MISTAKE, /* a sentence that says what was ignored */
};

struct lenient_parser {
    struct options *options; /* fresh from options_init() */
    void (*take)(void *context, enum leftover kind, const char *text); /* must copy `text` */
    void *context;
    bool (*is_reserved)(const char *text); /* optional: words that no option may swallow */
};

/*
 * Sets what is usable of the options that a stop takes, and hands the rest to `take`, in order.
 * `client.vehicle` is only ever the environment's. It leaves argv as it is.
 */
void lenient_parse(const struct lenient_parser *parser, int argc, char **argv);

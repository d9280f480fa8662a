/* Finds the known word nearest to a mistyped one. */
#pragma once

#include <stddef.h>

struct suggestion {
    const char *typed;
    const char *best;
    size_t distance;
    char text[96];
};

void suggestion_consider(struct suggestion *suggestion, const char *known);

/* "; did you mean ...?", or "" if nothing was near enough. */
const char *suggestion_text(struct suggestion *suggestion);

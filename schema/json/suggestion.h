/* Finds the known word nearest to a mistyped one. */
#pragma once

#include <stddef.h>

/* Set `typed`, and leave the rest zeroed. */
struct suggestion {
    const char *typed;
    const char *best;
    size_t distance;
    char text[96];
};

/* `known` must outlive the suggestion. Of two that are equally near, the first wins. */
void suggestion_consider(struct suggestion *suggestion, const char *known);

/* "; did you mean ...?", or "" if nothing was near enough. */
const char *suggestion_text(struct suggestion *suggestion);

/*
 * JSON as text. jansson prints all reals to one precision, which either loses bits or turns 0.1
 * into 0.10000000000000001; here each gets the fewest digits that keep it exact.
 */
#pragma once

#include <jansson.h>

/* All results are for the caller to free, and hold no character that could act on a terminal. */

/* With no spaces. */
char *serialize_compact(const json_t *json);
/* One line of ASCII. */
char *serialize_line(const json_t *json);
/* A file: one line for each member, and for each member of those; then a final newline. */
char *serialize_file(const json_t *json);

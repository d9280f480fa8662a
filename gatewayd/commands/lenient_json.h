/*
 * The top-level members of what is meant to be a JSON object, however large, deep, cut short or
 * broken elsewhere. It takes one pass, and its memory does not grow with the text. Pure.
 */
#pragma once

#include <stdbool.h>
#include <stddef.h>

/* Set the first two, and leave the rest zero. */
struct lenient_json {
    const char *text;
    size_t size;
    size_t offset;
    long depth;
};

/* Points into the text. */
struct raw_member {
    const char *key;
    size_t key_size;
    const char *value; /* and all that follows it */
    size_t value_size;
};

/* False at the end of the text. */
bool lenient_json_next(struct lenient_json *json, struct raw_member *member);

/* Byte for byte: a key that is written with escapes is another key. */
bool raw_member_has_key(const struct raw_member *member, const char *key);

/* False if the value is no finite number. */
bool raw_member_number(const struct raw_member *member, double *number);

/* Empty if the value is no string that fits, or the member is zeroed. */
void raw_member_string(const struct raw_member *member, char *out, size_t size);

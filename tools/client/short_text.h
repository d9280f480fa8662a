/* Text of a bounded length that is passed by value, so that `.text` can be an argument. */
#pragma once

#include <jansson.h>

#define PRINTF_LIKE(position) __attribute__((format(printf, position, (position) + 1)))

struct short_text {
    char text[1024];
};

/* The result is valid UTF-8, and is cut if it is too long. */
struct short_text short_text_format(const char *format, ...) PRINTF_LIKE(1);

/* Adds an item to a comma-separated list. A list that is full ends in ", ...". */
void short_text_add_item(struct short_text *list, const char *item);

/* An object's keys as such a list. */
struct short_text short_text_of_keys(json_t *object);

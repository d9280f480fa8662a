/* UTF-8 text from outside: cut it whole and keep it from acting on a terminal. */
#pragma once

#include <stdarg.h>
#include <stdbool.h>
#include <stddef.h>

/* Length of the valid UTF-8 character that starts `text`, or 0 if there is none. */
size_t text_character_length(const char *text, size_t available);

/* Like snprintf, but the result is always valid UTF-8: other bytes become '?'. */
void text_format(char *out, size_t size, const char *format, ...)
    __attribute__((format(printf, 3, 4)));
/* The same with a va_list. */
void text_vformat(char *out, size_t size, const char *format, va_list arguments)
    __attribute__((format(printf, 3, 0)));
/* The same, after the string that `out` holds already. */
void text_append(char *out, size_t size, const char *format, ...)
    __attribute__((format(printf, 3, 4)));
/* As text_format() with "%s". */
void text_copy(char *out, size_t size, const char *text);

/* Copies `text`, spelling control characters and invalid bytes as \xNN. */
void text_escape(char *out, size_t size, const char *text);

/* Letters, digits, '_', '-' and '.': safe in a topic and in a file name. */
bool text_is_name(const char *text);

/* Edits needed to turn one word into the other, ignoring case; large for very long words. */
size_t text_distance(const char *a, const char *b);

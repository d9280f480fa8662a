/*
 * JSON text, written straight into a buffer that is used again. Each value comes out as jansson
 * would print it, which is left all but the common cases. Pure.
 */
#pragma once

#include "schema/point/value.h"

/* Starts zeroed. */
struct writer {
    char *text;
    size_t length;
    size_t capacity;
};

void writer_free(struct writer *writer);

/* Returns the text, which lasts until the next is written, and starts over. */
const char *writer_finish(struct writer *writer);

/* Punctuation and literals. */
void writer_raw(struct writer *writer, const char *text);

/* Opens a member, after a comma unless it is the first. `name` must need no escaping. */
void writer_key(struct writer *writer, const char *name);

/* true or false. */
void writer_bool(struct writer *writer, bool truth);

/* Exact, unlike writer_number(). */
void writer_integer(struct writer *writer, int64_t integer);

/* null for NULL. */
void writer_string(struct writer *writer, const char *text);

/* Takes over the value. */
void writer_json(struct writer *writer, json_t *json);

/* The same, but leaves the object open, for more members and a "}". */
void writer_open(struct writer *writer, json_t *object);

/* As message_number(). */
void writer_number(struct writer *writer, double number);

/* As value_to_json(), with this many significant digits. */
void writer_value(struct writer *writer, const struct value *value, int digits);

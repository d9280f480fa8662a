/*
 * What a DBC file says about messages and signals, and what had to be left out of it. An import
 * passes it through reader.h, filter.h, names.h and convert.h, in that order.
 */
#pragma once

#include "tools/ctl/terminal/output.h"

#include <stdint.h>

#define DBC_EXTENDED_FLAG 0x80000000U
#define DBC_STANDARD_ID_MAX 0x7FFU
#define DBC_CLASSIC_BYTES_MAX 8

enum dbc_type {
    DBC_UNSIGNED,
    DBC_SIGNED,
    DBC_FLOAT32,
    DBC_FLOAT64
};

struct dbc_range {
    uint64_t least, most;
};

/* Strings belong to the database, and are printable UTF-8. */
struct dbc_signal {
    struct dbc_signal *next;
    struct dbc_message *message;
    int line;
    const char *name, *unit, *comment;
    uint64_t start_bit, bits;
    bool big_endian;
    enum dbc_type type;
    double scale, offset, min, max;

    json_t *labels; /* [raw value, name] pairs, or NULL */
    int labels_line;

    bool is_multiplexer;
    struct dbc_signal *multiplexer; /* NULL until it is known */
    struct dbc_range *ranges;       /* its values for which this signal is present */
    size_t range_count;

    bool has_duplicate_name; /* in the same message */
    bool left_out;
    const char *point_name;
};

struct dbc_message {
    struct dbc_message *next;
    int line;
    const char *name, *sender, *comment;
    uint64_t id; /* with DBC_EXTENDED_FLAG */
    uint64_t length;
    const char *format; /* VFrameFormat, or NULL */
    double cycle_ms;    /* NAN if not given */
    struct dbc_signal *signals, *last_signal;
    size_t page_count;
    bool left_out;
    const char *frame_name;
};

struct dbc_note {
    int line;
    size_t number;
    char *text;
};

/* Starts zeroed, with a `path`. */
struct dbc {
    const char *path;
    struct dbc_message *messages, *last_message;
    size_t message_count, signal_count;
    const char *default_format;
    double default_cycle_ms;
    json_t *index;   /* of messages and signals */
    json_t *strings; /* keeps them alive */
    struct dbc_note *notes;
    size_t note_count;
};

static inline bool dbc_is_float(const struct dbc_signal *signal)
{
    return signal->type == DBC_FLOAT32 || signal->type == DBC_FLOAT64;
}

/* Also frees all strings, messages and signals. */
void dbc_free(struct dbc *dbc);

/* Takes over a JSON string, and returns its text. */
const char *dbc_keep(struct dbc *dbc, json_t *string);

/* An integer if it is whole, as a person would write it. */
json_t *dbc_new_number(double number);

/* Adds a copy. A second message with the same id leaves both out. */
struct dbc_message *dbc_add_message(struct dbc *dbc, const struct dbc_message *message);
/* Adds a copy, which takes over the ranges. */
void dbc_add_signal(struct dbc *dbc, struct dbc_message *message, const struct dbc_signal *signal);
/* Adds a range of pages that the signal is on. */
void dbc_add_range(struct dbc_signal *signal, struct dbc_range range);

/* The first of that id, or NULL. A 29-bit id may lack its flag. */
struct dbc_message *dbc_find_message(const struct dbc *dbc, uint64_t id);
/* The first of that name in the message, or NULL. */
struct dbc_signal *dbc_find_signal(const struct dbc *dbc, const struct dbc_message *message,
                                   const char *name);

/* The message's own VFrameFormat or else the default, tested for a part of its name. */
bool dbc_format_has(const struct dbc *dbc, const struct dbc_message *message, const char *part);

/* These two go through a message's signals that are not left out, and end with NULL. */
struct dbc_signal *dbc_first_of(const struct dbc_message *message);
struct dbc_signal *dbc_next_of(const struct dbc_signal *signal);
/* These two go through those of all messages. */
struct dbc_signal *dbc_first(const struct dbc *dbc);
struct dbc_signal *dbc_next(const struct dbc_signal *signal);

/* Keeps a sentence about a line of the file. */
void dbc_note(struct dbc *dbc, int line, const char *format, ...) PRINTF_LIKE(3);
/* On standard error, in the order of their lines. */
void dbc_print_notes(struct dbc *dbc);

/* Leaves it out, and notes the reason unless it was left out already. Returns false. */
bool dbc_drop_message(struct dbc *dbc, struct dbc_message *message, const char *format, ...)
    PRINTF_LIKE(3);
/* The same for a signal. */
bool dbc_drop_signal(struct dbc *dbc, struct dbc_signal *signal, const char *format, ...)
    PRINTF_LIKE(3);

#include "tools/ctl/dbc/annotations.h"

#include <inttypes.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#define CYCLE_TIME "GenMsgCycleTime"
#define FRAME_FORMAT "VFrameFormat"
#define RANGES_MAX 4096

/* Both leave NULL, after a note, if there is no such thing; and return false for bad syntax. */
static bool read_message_reference(struct reader *reader, struct dbc_message **message)
{
    uint64_t id = 0;
    if (!scan_unsigned(&reader->scanner, &id))
        return false;
    *message = dbc_find_message(reader->dbc, id);
    if (!*message)
        dbc_note(reader->dbc, reader->line, "passed over: no message above has the id %" PRIu64,
                 id);
    return true;
}

static bool read_signal_reference(struct reader *reader, struct dbc_signal **signal)
{
    struct dbc_message *message = NULL;
    if (!read_message_reference(reader, &message))
        return false;
    const char *name = scan_word(&reader->scanner);
    if (!name)
        return false;
    *signal = NULL;
    if (!message || message->left_out)
        return true;
    *signal = dbc_find_signal(reader->dbc, message, name);
    if (!*signal)
        dbc_note(reader->dbc, reader->line, "passed over: %s has no signal %s", message->name,
                 name);
    return true;
}

/* Whether a statement that only describes a signal applies. If in doubt, it is passed over. */
static bool can_describe(struct reader *reader, const struct dbc_signal *signal)
{
    if (!signal)
        return false;
    if (signal->has_duplicate_name)
        dbc_note(reader->dbc, reader->line, "passed over: %s has several signals named %s",
                 signal->message->name, signal->name);
    return !signal->has_duplicate_name;
}

/* The same for one that changes how it is decoded. If in doubt, the signals are left out. */
static bool can_redefine(struct reader *reader, struct dbc_signal *signal)
{
    if (!signal->has_duplicate_name)
        return true;
    if (signal->left_out)
        return false;
    for (struct dbc_signal *each = signal; each; each = each->next)
        if (strcmp(each->name, signal->name) == 0)
            dbc_drop_signal(reader->dbc, each, "line %d may mean it, or another of that name",
                            reader->line);
    return false;
}

bool read_comment(struct reader *reader)
{
    struct scanner *scanner = &reader->scanner;
    struct dbc_message *message = NULL;
    struct dbc_signal *signal = NULL;
    if (scan_keyword(scanner, "BO_") && !read_message_reference(reader, &message))
        return false;
    if (scan_keyword(scanner, "SG_") && !read_signal_reference(reader, &signal))
        return false;
    if (scan_keyword(scanner, "BU_") || scan_keyword(scanner, "EV_"))
        scan_word(scanner);
    const char *text = scan_final_string(scanner);
    if (!text || !scan_end(scanner))
        return false;
    if (message)
        message->comment = text;
    if (can_describe(reader, signal))
        signal->comment = text;
    return true;
}

static json_t *read_label_pairs(struct scanner *scanner)
{
    json_t *labels = json_array();
    while (!scan_end(scanner)) {
        json_t *value = scan_number(scanner);
        const char *name = value ? scan_string(scanner) : NULL;
        if (!name) {
            json_decref(value);
            json_decref(labels);
            return NULL;
        }
        json_array_append_new(labels, json_pack("[o s]", value, name));
    }
    return labels;
}

bool read_label_table(struct reader *reader)
{
    const char *name = scan_word(&reader->scanner);
    if (!name)
        return false;
    return json_object_set_new(reader->tables, name, read_label_pairs(&reader->scanner)) == 0;
}

bool read_labels(struct reader *reader)
{
    struct scanner *scanner = &reader->scanner;
    struct dbc_signal *signal = NULL;
    /* Without an id, they belong to an environment variable. */
    if (!read_signal_reference(reader, &signal) && !scan_word(scanner))
        return false;
    struct scanner ahead = *scanner;
    json_t *labels = json_incref(json_object_get(reader->tables, scan_word(&ahead)));
    if (labels)
        *scanner = ahead;
    else if (!(labels = read_label_pairs(scanner)))
        return false;
    if (can_describe(reader, signal)) {
        if (signal->labels)
            dbc_note(reader->dbc, signal->labels_line,
                     "passed over: line %d names the values of %s anew", reader->line,
                     signal->name);
        json_decref(signal->labels);
        signal->labels = json_incref(labels);
        signal->labels_line = reader->line;
        reader->label_count += json_array_size(labels);
    }
    json_decref(labels);
    return true;
}

bool read_value_type(struct reader *reader)
{
    struct scanner *scanner = &reader->scanner;
    struct dbc_signal *signal = NULL;
    uint64_t code = 0;
    if (!read_signal_reference(reader, &signal))
        return false;
    scan_mark(scanner, ':');
    if (!scan_unsigned(scanner, &code) || !scan_end(scanner))
        return false;
    if (!signal || !can_redefine(reader, signal) || code == 0)
        return true;
    if (code == 1)
        signal->type = DBC_FLOAT32;
    else if (code == 2)
        signal->type = DBC_FLOAT64;
    else
        dbc_drop_signal(reader->dbc, signal, "line %d gives it the unknown type %" PRIu64,
                        reader->line, code);
    return true;
}

static void set_multiplexer(struct reader *reader, struct dbc_signal *signal, const char *name)
{
    struct dbc_signal *multiplexer = dbc_find_signal(reader->dbc, signal->message, name);
    if (!multiplexer)
        dbc_drop_signal(reader->dbc, signal,
                        "its multiplexer %s, on line %d, is not in the message", name,
                        reader->line);
    else if (multiplexer->has_duplicate_name)
        dbc_drop_signal(reader->dbc, signal,
                        "its multiplexer %s, on line %d, is one of several of that name", name,
                        reader->line);
    else if (signal->multiplexer && signal->multiplexer != multiplexer)
        dbc_drop_signal(reader->dbc, signal, "line %d gives it a second multiplexer", reader->line);
    /* These ranges replace the page in the signal's own line. */
    if (!signal->multiplexer)
        signal->range_count = 0;
    signal->multiplexer = multiplexer;
}

static bool read_range(struct scanner *scanner, struct dbc_range *range)
{
    if (!scan_unsigned(scanner, &range->least) || !scan_mark(scanner, '-'))
        return false;
    return scan_unsigned(scanner, &range->most) && range->least <= range->most;
}

bool read_multiplex_values(struct reader *reader)
{
    struct scanner *scanner = &reader->scanner;
    struct dbc_signal *signal = NULL;
    if (!read_signal_reference(reader, &signal))
        return false;
    const char *name = scan_word(scanner);
    if (!name)
        return false;
    bool applies = signal && can_redefine(reader, signal);
    if (applies)
        set_multiplexer(reader, signal, name);
    do {
        struct dbc_range range;
        if (!read_range(scanner, &range))
            return false;
        if (applies && signal->range_count == RANGES_MAX)
            dbc_drop_signal(reader->dbc, signal, "it has over %d ranges of pages", RANGES_MAX);
        else if (applies)
            dbc_add_range(signal, range);
        scan_mark(scanner, ',');
    } while (!scan_end(scanner));
    return true;
}

/* ---- Attributes ---- */

/* A number, with or without quotes. */
static bool read_number(struct scanner *scanner, double *number)
{
    const char *quoted = scan_string(scanner);
    if (!quoted)
        return scan_real(scanner, number);
    char *end = NULL;
    *number = strtod(quoted, &end);
    return *end == '\0' && !isnan(*number);
}

static bool read_cycle_time(struct scanner *scanner, double *cycle_ms)
{
    double number = 0;
    if (!read_number(scanner, &number) || !scan_end(scanner))
        return false;
    *cycle_ms = number;
    return true;
}

/* By the file's own list of formats, or else by the usual one. NULL if it is not in the file's. */
static const char *format_name(struct reader *reader, uint64_t index)
{
    if (json_array_size(reader->formats) > 0)
        return dbc_keep(reader->dbc, json_incref(json_array_get(reader->formats, index)));
    switch (index) {
    case 3:
        return "J1939PG";
    case 14:
    case 15:
        return "CAN_FD";
    default:
        return "CAN";
    }
}

static bool read_format(struct reader *reader, const char **format)
{
    uint64_t index = 0;
    const char *name = scan_string(&reader->scanner);
    if (!name && scan_unsigned(&reader->scanner, &index))
        name = format_name(reader, index);
    if (!name || !scan_end(&reader->scanner))
        return false;
    *format = name;
    return true;
}

/* Vector's tools cut names at 32 characters, and keep the whole in an attribute. */
static bool read_long_name(struct scanner *scanner, const char **name)
{
    const char *text = scan_final_string(scanner);
    if (!text)
        return false;
    if (*text)
        *name = text;
    return scan_end(scanner);
}

static bool read_message_attribute(struct reader *reader, const char *attribute)
{
    struct dbc_message *message = NULL;
    struct dbc_message nowhere;
    if (!scan_keyword(&reader->scanner, "BO_") || !read_message_reference(reader, &message))
        return false;
    if (!message)
        message = &nowhere;
    if (strcmp(attribute, CYCLE_TIME) == 0)
        return read_cycle_time(&reader->scanner, &message->cycle_ms);
    if (strcmp(attribute, FRAME_FORMAT) == 0)
        return read_format(reader, &message->format);
    return read_long_name(&reader->scanner, &message->name);
}

static bool read_long_signal_name(struct reader *reader)
{
    struct dbc_signal *signal = NULL;
    const char *unused = NULL;
    if (!scan_keyword(&reader->scanner, "SG_") || !read_signal_reference(reader, &signal))
        return false;
    return read_long_name(&reader->scanner, can_describe(reader, signal) ? &signal->name : &unused);
}

bool read_attribute(struct reader *reader)
{
    const char *name = scan_string(&reader->scanner);
    if (!name)
        return false;
    if (strcmp(name, CYCLE_TIME) == 0 || strcmp(name, FRAME_FORMAT) == 0 ||
        strcmp(name, "SystemMessageLongSymbol") == 0)
        return read_message_attribute(reader, name);
    if (strcmp(name, "SystemSignalLongSymbol") == 0)
        return read_long_signal_name(reader);
    scan_skip_statement(&reader->scanner);
    return true;
}

bool read_attribute_definition(struct reader *reader)
{
    struct scanner *scanner = &reader->scanner;
    const char *name = scan_keyword(scanner, "BO_") ? scan_string(scanner) : NULL;
    if (name && strcmp(name, FRAME_FORMAT) == 0 && scan_keyword(scanner, "ENUM")) {
        json_array_clear(reader->formats);
        for (const char *format; (format = scan_string(scanner)); scan_mark(scanner, ','))
            json_array_append_new(reader->formats, json_string(format));
    }
    scan_skip_statement(scanner);
    return true;
}

bool read_attribute_default(struct reader *reader)
{
    const char *name = scan_string(&reader->scanner);
    if (name && strcmp(name, CYCLE_TIME) == 0)
        return read_cycle_time(&reader->scanner, &reader->dbc->default_cycle_ms);
    if (name && strcmp(name, FRAME_FORMAT) == 0)
        return read_format(reader, &reader->dbc->default_format);
    scan_skip_statement(&reader->scanner);
    return true;
}

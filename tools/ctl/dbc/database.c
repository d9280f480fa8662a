#include "tools/ctl/dbc/database.h"

#include "platform/memory.h"
#include "platform/text.h"

#include <inttypes.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#define NOTE_SIZE 512

static void free_signals(struct dbc_signal *signal)
{
    while (signal) {
        struct dbc_signal *next = signal->next;
        json_decref(signal->labels);
        free(signal->ranges);
        free(signal);
        signal = next;
    }
}

void dbc_free(struct dbc *dbc)
{
    while (dbc->messages) {
        struct dbc_message *next = dbc->messages->next;
        free_signals(dbc->messages->signals);
        free(dbc->messages);
        dbc->messages = next;
    }
    for (size_t i = 0; i < dbc->note_count; i++)
        free(dbc->notes[i].text);
    free(dbc->notes);
    json_decref(dbc->strings);
    json_decref(dbc->index);
}

const char *dbc_keep(struct dbc *dbc, json_t *string)
{
    if (!dbc->strings)
        dbc->strings = json_array();
    json_array_append_new(dbc->strings, string);
    return json_string_value(string);
}

json_t *dbc_new_number(double number)
{
    bool whole = number == floor(number) && fabs(number) < 0x1p53;
    return whole ? json_integer((json_int_t)number) : json_real(number);
}

/* Some editors write a 29-bit id without the flag, and not always in every statement. */
static uint64_t flagged(uint64_t id)
{
    return id > DBC_STANDARD_ID_MAX ? id | DBC_EXTENDED_FLAG : id;
}

/* `name` is NULL for the message itself. */
static char *new_key(uint64_t id, const char *name)
{
    if (!name)
        return memory_format("%" PRIu64, flagged(id));
    return memory_format("%" PRIu64 " %s", flagged(id), name);
}

/* jansson's hash table serves as the index: it holds the bytes of a pointer as a string. */
static void *look_up(const struct dbc *dbc, uint64_t id, const char *name)
{
    char *key = new_key(id, name);
    const char *bytes = json_string_value(json_object_get(dbc->index, key));
    void *item = NULL;
    if (bytes)
        memcpy(&item, bytes, sizeof item);
    free(key);
    return item;
}

static void add_to_index(struct dbc *dbc, uint64_t id, const char *name, void *item)
{
    char *key = new_key(id, name);
    if (!dbc->index)
        dbc->index = json_object();
    json_object_set_new(dbc->index, key, json_stringn_nocheck((const char *)&item, sizeof item));
    free(key);
}

struct dbc_message *dbc_find_message(const struct dbc *dbc, uint64_t id)
{
    return look_up(dbc, id, NULL);
}

struct dbc_signal *dbc_find_signal(const struct dbc *dbc, const struct dbc_message *message,
                                   const char *name)
{
    return look_up(dbc, message->id, name);
}

struct dbc_message *dbc_add_message(struct dbc *dbc, const struct dbc_message *message)
{
    struct dbc_message *added = memory_new(1, sizeof *added);
    *added = *message;
    added->id = flagged(message->id);
    if (dbc->messages)
        dbc->last_message->next = added;
    else
        dbc->messages = added;
    dbc->last_message = added;
    dbc->message_count++;
    struct dbc_message *duplicate = dbc_find_message(dbc, added->id);
    if (duplicate) {
        dbc_drop_message(dbc, duplicate, "%s on line %d has the same id", added->name, added->line);
        dbc_drop_message(dbc, added, "%s on line %d has the same id", duplicate->name,
                         duplicate->line);
    } else {
        add_to_index(dbc, added->id, NULL, added);
    }
    return added;
}

void dbc_add_signal(struct dbc *dbc, struct dbc_message *message, const struct dbc_signal *signal)
{
    struct dbc_signal *added = memory_new(1, sizeof *added);
    *added = *signal;
    added->message = message;
    if (message->signals)
        message->last_signal->next = added;
    else
        message->signals = added;
    message->last_signal = added;
    dbc->signal_count++;
    struct dbc_signal *duplicate = dbc_find_signal(dbc, message, added->name);
    if (duplicate)
        duplicate->has_duplicate_name = added->has_duplicate_name = true;
    else
        add_to_index(dbc, message->id, added->name, added);
}

void dbc_add_range(struct dbc_signal *signal, struct dbc_range range)
{
    signal->ranges = memory_resize(signal->ranges, signal->range_count + 1, sizeof range);
    signal->ranges[signal->range_count++] = range;
}

bool dbc_format_has(const struct dbc *dbc, const struct dbc_message *message, const char *part)
{
    const char *format = message->format ? message->format : dbc->default_format;
    return format && strstr(format, part);
}

static struct dbc_signal *kept_from(struct dbc_signal *signal)
{
    while (signal && signal->left_out)
        signal = signal->next;
    return signal;
}

struct dbc_signal *dbc_first_of(const struct dbc_message *message)
{
    return message->left_out ? NULL : kept_from(message->signals);
}

struct dbc_signal *dbc_next_of(const struct dbc_signal *signal)
{
    return kept_from(signal->next);
}

static struct dbc_signal *first_from(const struct dbc_message *message)
{
    for (; message; message = message->next) {
        struct dbc_signal *first = dbc_first_of(message);
        if (first)
            return first;
    }
    return NULL;
}

struct dbc_signal *dbc_first(const struct dbc *dbc)
{
    return first_from(dbc->messages);
}

struct dbc_signal *dbc_next(const struct dbc_signal *signal)
{
    struct dbc_signal *next = dbc_next_of(signal);
    return next ? next : first_from(signal->message->next);
}

void dbc_note(struct dbc *dbc, int line, const char *format, ...)
{
    char text[NOTE_SIZE];
    va_list arguments;
    va_start(arguments, format);
    text_vformat(text, sizeof text, format, arguments);
    va_end(arguments);
    dbc->notes = memory_resize(dbc->notes, dbc->note_count + 1, sizeof *dbc->notes);
    dbc->notes[dbc->note_count] =
        (struct dbc_note){line, dbc->note_count, memory_format("%s", text)};
    dbc->note_count++;
}

static int by_line(const void *left, const void *right)
{
    const struct dbc_note *a = left;
    const struct dbc_note *b = right;
    if (a->line != b->line)
        return a->line - b->line;
    return a->number < b->number ? -1 : 1;
}

void dbc_print_notes(struct dbc *dbc)
{
    if (dbc->note_count > 0)
        qsort(dbc->notes, dbc->note_count, sizeof *dbc->notes, by_line);
    for (size_t i = 0; i < dbc->note_count; i++)
        output_note("%s: line %d: %s", dbc->path, dbc->notes[i].line, dbc->notes[i].text);
}

__attribute__((format(printf, 5, 0))) static void note_drop(struct dbc *dbc, int line,
                                                            const char *kind, const char *name,
                                                            const char *format, va_list arguments)
{
    char why[NOTE_SIZE];
    text_vformat(why, sizeof why, format, arguments);
    dbc_note(dbc, line, "%s %.128s is left out: %s", kind, name, why);
}

bool dbc_drop_message(struct dbc *dbc, struct dbc_message *message, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    if (!message->left_out)
        note_drop(dbc, message->line, "message", message->name, format, arguments);
    va_end(arguments);
    message->left_out = true;
    return false;
}

bool dbc_drop_signal(struct dbc *dbc, struct dbc_signal *signal, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    if (!signal->left_out)
        note_drop(dbc, signal->line, "signal", signal->name, format, arguments);
    va_end(arguments);
    signal->left_out = true;
    return false;
}

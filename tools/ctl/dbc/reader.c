#include "tools/ctl/dbc/reader.h"

#include "platform/memory.h"
#include "tools/ctl/dbc/annotations.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

/* Above a profile's limit, because a part of a file can be chosen. */
#define DEFINITIONS_MAX 100000
#define LABELS_MAX 500000
#define NOTES_MAX 10000

static bool skip_statement(struct reader *reader)
{
    scan_skip_statement(&reader->scanner);
    return true;
}

static bool skip_version(struct reader *reader)
{
    scan_string(&reader->scanner);
    scan_mark(&reader->scanner, ';');
    return true;
}

/* The list after NS_ is made of keywords. It never holds those that can follow it. */
static bool skip_symbols(struct reader *reader)
{
    struct scanner *scanner = &reader->scanner;
    scan_mark(scanner, ':');
    for (;;) {
        struct scanner ahead = *scanner;
        if (scan_keyword(&ahead, "BS_") || scan_keyword(&ahead, "BU_") ||
            scan_keyword(&ahead, "BO_"))
            return true;
        scan_more(scanner);
        size_t length = strspn(scanner->at, "ABCDEFGHIJKLMNOPQRSTUVWXYZ_");
        if (length == 0)
            return true;
        scanner->at += length;
    }
}

static bool read_message(struct reader *reader)
{
    struct scanner *scanner = &reader->scanner;
    struct dbc_message message = {.line = reader->line, .cycle_ms = NAN};
    reader->message = NULL;
    if (!scan_unsigned(scanner, &message.id))
        return false;
    message.name = scan_word(scanner);
    if (!message.name)
        return false;
    if (!scan_mark(scanner, ':') || !scan_unsigned(scanner, &message.length))
        return false;
    message.sender = scan_word(scanner);
    scan_skip_names(scanner);
    if (message.id > DBC_STANDARD_ID_MAX && message.id < DBC_EXTENDED_FLAG / 4)
        dbc_note(reader->dbc, reader->line,
                 "the id of %s has over 11 bits but lacks the flag for that; taken as a 29-bit id",
                 message.name);
    reader->message = dbc_add_message(reader->dbc, &message);
    return true;
}

/* "M" for a multiplexer, "m3" for a signal on its page 3, "m3M" for one that is both. */
static bool parse_multiplexing(const char *marker, struct dbc_signal *signal)
{
    if (marker[0] == 'm') {
        size_t digits = strspn(marker + 1, "0123456789");
        if (digits == 0 || digits > 19)
            return false;
        uint64_t page = strtoull(marker + 1, NULL, 10);
        dbc_add_range(signal, (struct dbc_range){page, page});
        marker += 1 + digits;
    }
    signal->is_multiplexer = marker[0] == 'M';
    return marker[signal->is_multiplexer] == '\0';
}

/* START|BITS@ORDER+, as in "8|16@1-" */
static bool read_layout(struct scanner *scanner, struct dbc_signal *signal)
{
    if (!scan_unsigned(scanner, &signal->start_bit) || !scan_mark(scanner, '|'))
        return false;
    if (!scan_unsigned(scanner, &signal->bits) || !scan_mark(scanner, '@'))
        return false;
    signal->big_endian = scan_mark(scanner, '0');
    if (!signal->big_endian && !scan_mark(scanner, '1'))
        return false;
    signal->type = scan_mark(scanner, '-') ? DBC_SIGNED : DBC_UNSIGNED;
    return signal->type == DBC_SIGNED || scan_mark(scanner, '+');
}

/* `marks` go before, between and after the numbers. */
static bool read_pair(struct scanner *scanner, const char *marks, double *first, double *second)
{
    return scan_mark(scanner, marks[0]) && scan_real(scanner, first) &&
           scan_mark(scanner, marks[1]) && scan_real(scanner, second) &&
           scan_mark(scanner, marks[2]);
}

/* What follows a signal's name. */
static bool read_signal_definition(struct scanner *scanner, struct dbc_signal *signal)
{
    const char *marker = scan_word(scanner);
    if (marker && !parse_multiplexing(marker, signal))
        return false;
    if (!scan_mark(scanner, ':') || !read_layout(scanner, signal))
        return false;
    if (!read_pair(scanner, "(,)", &signal->scale, &signal->offset))
        return false;
    if (!read_pair(scanner, "[|]", &signal->min, &signal->max))
        return false;
    signal->unit = scan_string(scanner);
    return signal->unit != NULL;
}

/* One that is not understood still counts, because it may be the multiplexer of others. */
static bool read_signal(struct reader *reader)
{
    struct scanner *scanner = &reader->scanner;
    struct dbc_signal signal = {.line = reader->line, .name = scan_word(scanner)};
    if (!signal.name)
        return false;
    if (read_signal_definition(scanner, &signal)) {
        scan_skip_names(scanner);
    } else {
        scan_skip_statement(scanner);
        dbc_drop_signal(
            reader->dbc, &signal,
            "expected START|BITS@ORDER+ (SCALE,OFFSET) [MIN|MAX] \"UNIT\" after NAME :");
    }
    if (reader->message) {
        dbc_add_signal(reader->dbc, reader->message, &signal);
    } else {
        dbc_drop_signal(reader->dbc, &signal, "it follows no message that was understood");
        free(signal.ranges);
    }
    return true;
}

static const struct statement {
    const char *keyword;
    bool (*read)(struct reader *reader);
    bool vital; /* passing over it would make some signal decode wrongly */
} statements[] = {
    {"SG_", read_signal},
    {"BO_", read_message},
    {"CM_", read_comment},
    {"BA_", read_attribute},
    {"BA_DEF_", read_attribute_definition},
    {"BA_DEF_DEF_", read_attribute_default},
    {"VAL_", read_labels},
    {"VAL_TABLE_", read_label_table},
    {"SIG_VALTYPE_", read_value_type, .vital = true},
    {"SG_MUL_VAL_", read_multiplex_values, .vital = true},
    {"VERSION", skip_version},
    {"NS_", skip_symbols},
    /* These say nothing about what is in a frame. */
    {"BS_", skip_statement},
    {"BU_", skip_statement},
    {"BO_TX_BU_", skip_statement},
    {"SIG_GROUP_", skip_statement},
    {"EV_", skip_statement},
    {"ENVVAR_DATA_", skip_statement},
    {"BA_REL_", skip_statement},
    {"BA_DEF_REL_", skip_statement},
    {"BA_DEF_DEF_REL_", skip_statement},
};

static bool skip_empty(struct reader *reader)
{
    return scan_mark(&reader->scanner, ';');
}

/* Takes the keyword that comes next. Without one, only an empty statement is understood. */
static const struct statement *find_statement(struct scanner *scanner)
{
    static const struct statement unknown = {NULL, skip_empty};
    for (size_t i = 0; i < COUNT_OF(statements); i++)
        if (scan_keyword(scanner, statements[i].keyword))
            return &statements[i];
    return &unknown;
}

/* False if the file cannot be used. */
static bool read_statement(struct reader *reader)
{
    struct scanner *scanner = &reader->scanner;
    const char *start = scanner->at;
    const struct statement *statement = find_statement(scanner);
    /* A mistyped message may lie in what is skipped. Its signals must not go to the one before. */
    if (!statement->keyword || statement->read == skip_statement)
        reader->message = NULL;
    if (statement->read(reader))
        return true;
    size_t length = strcspn(start, "\n");
    if (!scanner->unclosed_line)
        dbc_note(reader->dbc, reader->line, "not understood, %s: %.*s",
                 statement->vital ? "and signals cannot be decoded without it" : "and passed over",
                 length > 60 ? 60 : (int)length, start);
    scan_skip_statement(scanner);
    return !statement->vital;
}

static bool is_within_limits(struct reader *reader)
{
    struct dbc *dbc = reader->dbc;
    if (dbc->message_count + dbc->signal_count > DEFINITIONS_MAX)
        dbc_note(dbc, reader->line, "past the limit of %d messages and signals", DEFINITIONS_MAX);
    else if (reader->label_count > LABELS_MAX)
        dbc_note(dbc, reader->line, "past the limit of %d named values", LABELS_MAX);
    else if (dbc->note_count > NOTES_MAX)
        dbc_note(dbc, reader->line, "past the limit of %d mistakes", NOTES_MAX);
    else
        return true;
    return false;
}

bool dbc_read(struct dbc *dbc, const char *text)
{
    struct reader reader = {{dbc, text, 1}, dbc, .formats = json_array(), .tables = json_object()};
    bool usable = true;
    while (usable && scan_more(&reader.scanner)) {
        reader.line = reader.scanner.line;
        usable = read_statement(&reader) && is_within_limits(&reader);
    }
    if (reader.scanner.unclosed_line)
        dbc_note(dbc, reader.scanner.unclosed_line, "a string that starts here is never closed");
    json_decref(reader.tables);
    json_decref(reader.formats);
    return usable && !reader.scanner.unclosed_line;
}

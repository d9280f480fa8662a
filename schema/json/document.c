#include "schema/json/document.h"

#include <ctype.h>
#include <errno.h>
#include <iconv.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#include "platform/file.h"
#include "platform/memory.h"
#include "platform/text.h"

/* Bounds the parser's memory: 8 MiB of "{}," would take hundreds of MiB. */
#define VALUES_MAX 500000

/* Rewrites a document as strict JSON with the same line numbers. */
struct cleaner {
    const char *in;
    const char *end;
    char *out;
    char *last_comma; /* if only space has followed it */
    char last_token;
    int line;
    int depth;
    size_t values;
    const char *mistake;
};

/* A document starts with a byte-order mark or with ASCII, whose zero bytes tell the rest. */
static const char *wide_encoding(const char *bytes, size_t length)
{
    static const struct {
        size_t offset;
        const char *bytes;
        size_t length;
        const char *encoding;
    } signs[] = {
        {0, "\0\0", 2, "UTF-32BE"},     {2, "\0\0", 2, "UTF-32LE"}, {0, "\0", 1, "UTF-16BE"},
        {0, "\xFE\xFF", 2, "UTF-16BE"}, {1, "\0", 1, "UTF-16LE"},   {0, "\xFF\xFE", 2, "UTF-16LE"},
    };
    if (length < 4)
        return NULL;
    for (size_t i = 0; i < COUNT_OF(signs); i++)
        if (memcmp(bytes + signs[i].offset, signs[i].bytes, signs[i].length) == 0)
            return signs[i].encoding;
    return NULL;
}

static char *to_utf8(const char *encoding, const char *bytes, size_t *length)
{
    iconv_t converter = iconv_open("UTF-8", encoding);
    if ((intptr_t)converter == -1)
        return NULL;
    size_t room = 2 * *length;
    char *text = memory_new(room + 1, 1);
    char *in = (char *)bytes;
    char *out = text;
    size_t result = iconv(converter, &in, length, &out, &room);
    iconv_close(converter);
    if (result == (size_t)-1) {
        free(text);
        return NULL;
    }
    *length = (size_t)(out - text);
    return text;
}

static bool looking_at(const struct cleaner *cleaner, const char *text)
{
    size_t length = strlen(text);
    return (size_t)(cleaner->end - cleaner->in) >= length && memcmp(cleaner->in, text, length) == 0;
}

static bool at_line_end(const struct cleaner *cleaner)
{
    if (*cleaner->in == '\r')
        return !looking_at(cleaner, "\r\n");
    return *cleaner->in == '\n';
}

static void blank_one(struct cleaner *cleaner)
{
    bool line_end = at_line_end(cleaner);
    cleaner->line += line_end;
    *cleaner->out++ = line_end ? '\n' : ' ';
    cleaner->in++;
}

static void blank_block_comment(struct cleaner *cleaner)
{
    const char *close = memmem(cleaner->in + 2, (size_t)(cleaner->end - cleaner->in - 2), "*/", 2);
    if (!close) {
        cleaner->mistake = "this comment is never closed";
        return;
    }
    while (cleaner->in < close + 2)
        blank_one(cleaner);
}

static void copy_string(struct cleaner *cleaner)
{
    *cleaner->out++ = *cleaner->in++;
    bool escaped = false;
    while (cleaner->in < cleaner->end && !at_line_end(cleaner)) {
        char first = *cleaner->in;
        size_t length = text_character_length(cleaner->in, (size_t)(cleaner->end - cleaner->in));
        if (length == 0) {
            cleaner->mistake = "this string is not UTF-8; save the file as UTF-8";
            return;
        }
        cleaner->out = mempcpy(cleaner->out, cleaner->in, length);
        cleaner->in += length;
        if (first == '"' && !escaped)
            return;
        escaped = first == '\\' && !escaped;
    }
    cleaner->mistake = "this string is never closed";
}

static void copy_hex_as_decimal(struct cleaner *cleaner)
{
    char digits[17] = "";
    size_t count = 0;
    cleaner->in += 2;
    while (cleaner->in < cleaner->end && isxdigit((unsigned char)*cleaner->in) && count < 16)
        digits[count++] = *cleaner->in++;
    if (count == 0)
        cleaner->mistake = "0x must be followed by hex digits";
    else
        cleaner->out += sprintf(cleaner->out, "%llu ", strtoull(digits, NULL, 16));
}

static void count_value(struct cleaner *cleaner)
{
    if (++cleaner->values > VALUES_MAX)
        cleaner->mistake = "past the limit of 500,000 values in a file";
}

/* Punctuation, or one character of a number or a keyword. */
static void copy_character(struct cleaner *cleaner)
{
    char character = *cleaner->in++;
    *cleaner->out++ = character;
    switch (character) {
    case '{':
    case '[':
        if (++cleaner->depth > DOCUMENT_DEPTH_MAX)
            cleaner->mistake = "nested deeper than the limit of 32 levels";
        count_value(cleaner);
        break;
    case '}':
    case ']':
        cleaner->depth--;
        if (cleaner->last_comma)
            *cleaner->last_comma = ' ';
        break;
    case ',':
        count_value(cleaner);
        break;
    default:
        if (character == '\0' || (character & 0x80))
            cleaner->mistake = "a character that JSON allows only in strings and comments; "
                               "look for a curly quote or a non-breaking space";
    }
}

static void copy_token(struct cleaner *cleaner)
{
    char first = *cleaner->in;
    bool follows_value = cleaner->last_token && !strchr("{[,:", cleaner->last_token);
    if (first == '"')
        copy_string(cleaner);
    else if (!follows_value && (looking_at(cleaner, "0x") || looking_at(cleaner, "0X")))
        copy_hex_as_decimal(cleaner);
    else
        copy_character(cleaner);
    cleaner->last_comma = NULL;
    if (first == ',' && follows_value)
        cleaner->last_comma = cleaner->out - 1;
    cleaner->last_token = first;
}

static void blank_line_comment(struct cleaner *cleaner)
{
    while (cleaner->in < cleaner->end && !at_line_end(cleaner))
        blank_one(cleaner);
}

static void clean(struct cleaner *cleaner)
{
    if (looking_at(cleaner, "\xEF\xBB\xBF"))
        cleaner->in += 3;
    while (cleaner->in < cleaner->end && !cleaner->mistake) {
        if (isspace((unsigned char)*cleaner->in))
            blank_one(cleaner);
        else if (looking_at(cleaner, "//"))
            blank_line_comment(cleaner);
        else if (looking_at(cleaner, "/*"))
            blank_block_comment(cleaner);
        else
            copy_token(cleaner);
    }
    if (!cleaner->last_token && !cleaner->mistake)
        cleaner->mistake = "the file is empty";
}

static json_t *parse_utf8(const char *text, size_t length, const char *name, struct report *report)
{
    /* A hex number grows by less than half when written in decimal. */
    char *strict = memory_new(2 * length + 32, 1);
    struct cleaner cleaner = {.in = text, .end = text + length, .out = strict, .line = 1};
    clean(&cleaner);
    json_error_t error = {.line = cleaner.line};
    json_t *root = NULL;
    if (!cleaner.mistake)
        root = json_loadb(strict, (size_t)(cleaner.out - strict),
                          JSON_REJECT_DUPLICATES | JSON_DECODE_ANY, &error);
    if (!root) {
        char place[32];
        text_format(place, sizeof place, "line %d", error.line);
        report_add(report, name, place, "%s", cleaner.mistake ? cleaner.mistake : error.text);
    }
    free(strict);
    return root;
}

json_t *document_parse(const char *bytes, size_t length, const char *name, struct report *report)
{
    const char *encoding = wide_encoding(bytes, length);
    if (!encoding)
        return parse_utf8(bytes, length, name, report);
    char *text = to_utf8(encoding, bytes, &length);
    if (!text) {
        report_add(report, name, "", "starts like %s but is not; save it as UTF-8", encoding);
        return NULL;
    }
    json_t *root = parse_utf8(text, length, name, report);
    free(text);
    return root;
}

json_t *document_load(const char *path, struct report *report)
{
    char *bytes;
    size_t length;
    int result = file_read(path, DOCUMENT_BYTES_MAX, &bytes, &length);
    if (result == -EFBIG)
        report_add(report, path, "", "larger than the limit of 8 MiB");
    else if (result < 0)
        report_add(report, path, "", "cannot read: %s", strerror(-result));
    if (result < 0)
        return NULL;
    json_t *root = document_parse(bytes, length, path, report);
    free(bytes);
    return root;
}

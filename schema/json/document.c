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

static bool starts_with(const char *bytes, size_t length, const char *prefix, size_t prefix_length)
{
    return length >= prefix_length && memcmp(bytes, prefix, prefix_length) == 0;
}

/* A document starts with a byte-order mark or with ASCII, whose zero bytes tell the rest. */
static const char *wide_encoding(const char *bytes, size_t length)
{
    if (length < 4)
        return NULL;
    if (bytes[0] == 0 && bytes[1] == 0)
        return "UTF-32BE";
    if (bytes[2] == 0 && bytes[3] == 0)
        return "UTF-32LE";
    if (bytes[0] == 0 || starts_with(bytes, length, "\xFE\xFF", 2))
        return "UTF-16BE";
    if (bytes[1] == 0 || starts_with(bytes, length, "\xFF\xFE", 2))
        return "UTF-16LE";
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
    return starts_with(cleaner->in, (size_t)(cleaner->end - cleaner->in), text, strlen(text));
}

static bool at_line_end(const struct cleaner *cleaner)
{
    return *cleaner->in == '\n' || (*cleaner->in == '\r' && !looking_at(cleaner, "\r\n"));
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

static void copy_punctuation(struct cleaner *cleaner)
{
    char character = *cleaner->in++;
    if ((character == '}' || character == ']') && cleaner->last_comma)
        *cleaner->last_comma = ' ';
    cleaner->depth +=
        (character == '{' || character == '[') - (character == '}' || character == ']');
    if (cleaner->depth > DOCUMENT_DEPTH_MAX)
        cleaner->mistake = "nested deeper than the limit of 32 levels";
    if ((character == ',' || character == '{' || character == '[') &&
        ++cleaner->values > VALUES_MAX)
        cleaner->mistake = "past the limit of 500,000 values in a file";
    if (character == '\0' || (character & 0x80))
        cleaner->mistake = "a character that JSON allows only in strings and comments; "
                           "look for a curly quote or a non-breaking space";
    *cleaner->out++ = character;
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
        copy_punctuation(cleaner);
    cleaner->last_comma = first == ',' && follows_value ? cleaner->out - 1 : NULL;
    cleaner->last_token = first;
}

static void clean(struct cleaner *cleaner)
{
    if (looking_at(cleaner, "\xEF\xBB\xBF"))
        cleaner->in += 3;
    while (cleaner->in < cleaner->end && !cleaner->mistake) {
        if (isspace((unsigned char)*cleaner->in)) {
            blank_one(cleaner);
        } else if (*cleaner->in == '/' && looking_at(cleaner, "//")) {
            while (cleaner->in < cleaner->end && !at_line_end(cleaner))
                blank_one(cleaner);
        } else if (*cleaner->in == '/' && looking_at(cleaner, "/*")) {
            blank_block_comment(cleaner);
        } else {
            copy_token(cleaner);
        }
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

#include "platform/text.h"

#include <ctype.h>
#include <stdint.h>
#include <stdio.h>
#include <string.h>

#define WORD_MAX 64

/* By the first byte of a character that is not ASCII. 0 if none can start so. */
static size_t announced_length(unsigned char first)
{
    if (first < 0xC0)
        return 0;
    if (first < 0xE0)
        return 2;
    if (first < 0xF0)
        return 3;
    return first <= 0xF4 ? 4 : 0;
}

size_t text_character_length(const char *text, size_t available)
{
    static const uint32_t smallest[] = {0, 0, 0x80, 0x800, 0x10000};
    const unsigned char *bytes = (const unsigned char *)text;
    if (available == 0)
        return 0;
    if (bytes[0] < 0x80)
        return 1;
    size_t length = announced_length(bytes[0]);
    if (length == 0 || length > available)
        return 0;
    uint32_t code = bytes[0] & (0x7FU >> length);
    for (size_t i = 1; i < length; i++) {
        if ((bytes[i] & 0xC0) != 0x80)
            return 0;
        code = code << 6 | (bytes[i] & 0x3FU);
    }
    if (code < smallest[length] || code > 0x10FFFF)
        return 0;
    bool is_surrogate = code >= 0xD800 && code <= 0xDFFF;
    return is_surrogate ? 0 : length;
}

static void replace_invalid(char *text)
{
    size_t left = strlen(text);
    while (left > 0) {
        size_t length = text_character_length(text, left);
        if (length == 0) {
            *text = '?';
            length = 1;
        }
        text += length;
        left -= length;
    }
}

void text_vformat(char *out, size_t size, const char *format, va_list arguments)
{
    vsnprintf(out, size, format, arguments);
    replace_invalid(out);
}

void text_format(char *out, size_t size, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    text_vformat(out, size, format, arguments);
    va_end(arguments);
}

void text_append(char *out, size_t size, const char *format, ...)
{
    size_t used = strlen(out);
    va_list arguments;
    va_start(arguments, format);
    text_vformat(out + used, size - used, format, arguments);
    va_end(arguments);
}

void text_copy(char *out, size_t size, const char *text)
{
    size_t length = strnlen(text, size - 1);
    memcpy(out, text, length);
    out[length] = '\0';
    replace_invalid(out);
}

static bool is_control(const unsigned char *character, size_t length)
{
    if (length == 1)
        return character[0] < 0x20 || character[0] == 0x7F;
    /* U+0080 to U+009F, which terminals obey too. */
    return length == 2 && character[0] == 0xC2 && character[1] < 0xA0;
}

void text_escape(char *out, size_t size, const char *text)
{
    size_t used = 0;
    size_t left = strlen(text);
    while (left > 0) {
        size_t length = text_character_length(text, left);
        bool plain = length > 0 && !is_control((const unsigned char *)text, length);
        size_t needed = plain ? length : 4;
        if (used + needed >= size)
            break;
        if (plain) {
            memcpy(out + used, text, length);
        } else {
            snprintf(out + used, size - used, "\\x%02x", (unsigned char)*text);
            length = 1;
        }
        used += needed;
        text += length;
        left -= length;
    }
    out[used] = '\0';
}

bool text_is_name(const char *text)
{
    size_t length = strspn(text, "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ"
                                 "0123456789_-.");
    if (length == 0 || length > WORD_MAX)
        return false;
    return text[length] == '\0' && text[0] != '.';
}

static size_t smaller(size_t a, size_t b)
{
    return a < b ? a : b;
}

size_t text_distance(const char *a, const char *b)
{
    size_t a_length = strlen(a);
    size_t b_length = strlen(b);
    if (a_length > WORD_MAX || b_length > WORD_MAX)
        return SIZE_MAX;
    size_t row[WORD_MAX + 1];
    for (size_t j = 0; j <= WORD_MAX; j++)
        row[j] = j;
    for (size_t i = 0; i < a_length; i++) {
        size_t diagonal = row[0];
        row[0] = i + 1;
        for (size_t j = 0; j < b_length; j++) {
            bool differs = tolower((unsigned char)a[i]) != tolower((unsigned char)b[j]);
            size_t best = smaller(diagonal + differs, smaller(row[j], row[j + 1]) + 1);
            diagonal = row[j + 1];
            row[j + 1] = best;
        }
    }
    return row[b_length];
}

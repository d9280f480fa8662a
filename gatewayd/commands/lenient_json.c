#include "gatewayd/commands/lenient_json.h"

#include <ctype.h>
#include <jansson.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "platform/text.h"

#define NUMBER_SIZE 64
/* Each byte of a string may be written as \u00XX. */
#define ESCAPE_SIZE 6

/* The end of the text reads as a NUL. */
static char next_byte(const struct lenient_json *json)
{
    if (json->offset >= json->size)
        return '\0';
    return json->text[json->offset];
}

/* From just behind its opening quote, to its closing one. */
static void skip_string(struct lenient_json *json)
{
    while (json->offset < json->size && next_byte(json) != '"')
        json->offset += next_byte(json) == '\\' ? 2 : 1;
}

static void skip_space(struct lenient_json *json)
{
    while (isspace((unsigned char)next_byte(json)))
        json->offset++;
}

bool lenient_json_next(struct lenient_json *json, struct raw_member *member)
{
    while (json->offset < json->size) {
        char next = json->text[json->offset++];
        if (next == '{' || next == '[')
            json->depth++;
        else if (next == '}' || next == ']')
            json->depth--;
        if (next != '"')
            continue;

        size_t start = json->offset;
        skip_string(json);
        size_t end = json->offset++;
        skip_space(json);
        bool is_key = next_byte(json) == ':';
        if (!is_key || json->depth != 1)
            continue;
        json->offset++;
        skip_space(json);
        *member = (struct raw_member){json->text + start, end - start, json->text + json->offset,
                                      json->size - json->offset};
        return true;
    }
    return false;
}

bool raw_member_has_key(const struct raw_member *member, const char *key)
{
    return member->key_size == strlen(key) && memcmp(member->key, key, member->key_size) == 0;
}

bool raw_member_number(const struct raw_member *member, double *number)
{
    char text[NUMBER_SIZE] = "";
    memcpy(text, member->value,
           member->value_size < sizeof text ? member->value_size : sizeof text - 1);
    char *end;
    *number = strtod(text, &end);
    return end != text && isfinite(*number);
}

void raw_member_string(const struct raw_member *member, char *out, size_t size)
{
    out[0] = '\0';
    if (member->value_size == 0 || member->value[0] != '"')
        return;
    size_t longest = ESCAPE_SIZE * size;
    json_t *string =
        json_loadb(member->value, member->value_size < longest ? member->value_size : longest,
                   JSON_DECODE_ANY | JSON_DISABLE_EOF_CHECK, NULL);
    if (string && json_string_length(string) < size)
        text_copy(out, size, json_string_value(string));
    json_decref(string);
}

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

/* From just behind its opening quote, to its closing one. */
static void skip_string(struct members *members)
{
    while (members->place < members->size && members->text[members->place] != '"')
        members->place += members->text[members->place] == '\\' ? 2 : 1;
}

static void skip_space(struct members *members)
{
    while (members->place < members->size && isspace((unsigned char)members->text[members->place]))
        members->place++;
}

bool members_next(struct members *members, struct member *member)
{
    while (members->place < members->size) {
        char next = members->text[members->place++];
        if (next == '{' || next == '[')
            members->depth++;
        else if (next == '}' || next == ']')
            members->depth--;
        if (next != '"')
            continue;

        size_t start = members->place;
        skip_string(members);
        size_t end = members->place++;
        skip_space(members);
        bool is_key = members->place < members->size && members->text[members->place] == ':';
        if (!is_key || members->depth != 1)
            continue;
        members->place++;
        skip_space(members);
        *member = (struct member){members->text + start, end - start,
                                  members->text + members->place, members->size - members->place};
        return true;
    }
    return false;
}

bool member_has_key(const struct member *member, const char *key)
{
    return member->key_size == strlen(key) && memcmp(member->key, key, member->key_size) == 0;
}

bool member_number(const struct member *member, double *number)
{
    char text[NUMBER_SIZE] = "";
    memcpy(text, member->value,
           member->value_size < sizeof text ? member->value_size : sizeof text - 1);
    char *end;
    *number = strtod(text, &end);
    return end != text && isfinite(*number);
}

void member_string(const struct member *member, char *out, size_t size)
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

#include "tools/client/serialize.h"

#include <float.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

struct serializer {
    FILE *out;
    const char *gap; /* after a comma or a colon */
    bool ascii;
    int spread_levels; /* objects down to this depth get a line for each member */
};

static void put_real(FILE *out, double number)
{
    char text[32];
    for (int digits = DBL_DIG; digits <= DBL_DECIMAL_DIG; digits++) {
        snprintf(text, sizeof text, "%.*g", digits, number);
        if (strtod(text, NULL) == number)
            break;
    }
    fprintf(out, "%s%s", text, strpbrk(text, ".e") ? "" : ".0");
}

static void put_scalar(const struct serializer *serializer, const json_t *json)
{
    char *text = json_dumps(json, JSON_ENCODE_ANY | (serializer->ascii ? JSON_ENSURE_ASCII : 0));
    if (!text)
        abort();
    /* jansson leaves the control characters U+007F to U+009F as they are. */
    for (const unsigned char *at = (const unsigned char *)text; *at; at++) {
        if (at[0] == 0x7F)
            fputs("\\u007f", serializer->out);
        else if (at[0] == 0xC2 && at[1] < 0xA0)
            fprintf(serializer->out, "\\u%04x", *++at);
        else
            fputc(*at, serializer->out);
    }
    free(text);
}

static void put_value(const struct serializer *serializer, const json_t *json, int level);

static void put_array(const struct serializer *serializer, const json_t *array)
{
    fputc('[', serializer->out);
    for (size_t i = 0; i < json_array_size(array); i++) {
        if (i > 0)
            fprintf(serializer->out, ",%s", serializer->gap);
        put_value(serializer, json_array_get(array, i), serializer->spread_levels);
    }
    fputc(']', serializer->out);
}

static void put_object(const struct serializer *serializer, const json_t *object, int level)
{
    bool spread = level < serializer->spread_levels && json_object_size(object) > 0;
    bool first = true;
    const char *name = NULL;
    const json_t *value = NULL;
    fputc('{', serializer->out);
    json_object_foreach ((json_t *)object, name, value) {
        if (!first)
            fprintf(serializer->out, ",%s", spread ? "" : serializer->gap);
        if (spread)
            fprintf(serializer->out, "\n%*s", 2 * level + 2, "");
        json_t *key = json_string(name);
        put_scalar(serializer, key);
        json_decref(key);
        fprintf(serializer->out, ":%s", serializer->gap);
        put_value(serializer, value, level + 1);
        first = false;
    }
    if (spread)
        fprintf(serializer->out, "\n%*s", 2 * level, "");
    fputc('}', serializer->out);
}

static void put_value(const struct serializer *serializer, const json_t *json, int level)
{
    if (json_is_object(json))
        put_object(serializer, json, level);
    else if (json_is_array(json))
        put_array(serializer, json);
    else if (json_is_real(json))
        put_real(serializer->out, json_real_value(json));
    else
        put_scalar(serializer, json);
}

static char *serialize(struct serializer serializer, const json_t *json, const char *ending)
{
    char *text = NULL;
    size_t length = 0;
    serializer.out = open_memstream(&text, &length);
    if (!serializer.out)
        abort();
    put_value(&serializer, json, 0);
    fputs(ending, serializer.out);
    if (fclose(serializer.out) != 0)
        abort();
    return text;
}

char *serialize_compact(const json_t *json)
{
    return serialize((struct serializer){.gap = ""}, json, "");
}

char *serialize_line(const json_t *json)
{
    return serialize((struct serializer){.gap = " ", .ascii = true}, json, "");
}

char *serialize_file(const json_t *json)
{
    return serialize((struct serializer){.gap = " ", .spread_levels = 2}, json, "\n");
}

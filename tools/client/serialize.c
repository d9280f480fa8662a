#include "tools/client/serialize.h"

#include <float.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

struct dumper {
    FILE *out;
    const char *gap;
    bool ascii;
    int spread_levels;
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

static void put_scalar(const struct dumper *dumper, const json_t *json)
{
    char *text = json_dumps(json, JSON_ENCODE_ANY | (dumper->ascii ? JSON_ENSURE_ASCII : 0));
    if (!text)
        abort();
    /* jansson leaves the control characters U+007F to U+009F as they are. */
    for (const unsigned char *at = (const unsigned char *)text; *at; at++) {
        if (at[0] == 0x7F)
            fputs("\\u007f", dumper->out);
        else if (at[0] == 0xC2 && at[1] < 0xA0)
            fprintf(dumper->out, "\\u%04x", *++at);
        else
            fputc(*at, dumper->out);
    }
    free(text);
}

static void put_value(const struct dumper *dumper, const json_t *json, int level);

static void put_array(const struct dumper *dumper, const json_t *array)
{
    fputc('[', dumper->out);
    for (size_t i = 0; i < json_array_size(array); i++) {
        if (i > 0)
            fprintf(dumper->out, ",%s", dumper->gap);
        put_value(dumper, json_array_get(array, i), dumper->spread_levels);
    }
    fputc(']', dumper->out);
}

static void put_object(const struct dumper *dumper, const json_t *object, int level)
{
    bool spread = level < dumper->spread_levels && json_object_size(object) > 0;
    bool first = true;
    const char *name = NULL;
    const json_t *value = NULL;
    fputc('{', dumper->out);
    json_object_foreach ((json_t *)object, name, value) {
        if (!first)
            fprintf(dumper->out, ",%s", spread ? "" : dumper->gap);
        if (spread)
            fprintf(dumper->out, "\n%*s", 2 * level + 2, "");
        json_t *key = json_string(name);
        put_scalar(dumper, key);
        json_decref(key);
        fprintf(dumper->out, ":%s", dumper->gap);
        put_value(dumper, value, level + 1);
        first = false;
    }
    if (spread)
        fprintf(dumper->out, "\n%*s", 2 * level, "");
    fputc('}', dumper->out);
}

static void put_value(const struct dumper *dumper, const json_t *json, int level)
{
    if (json_is_object(json))
        put_object(dumper, json, level);
    else if (json_is_array(json))
        put_array(dumper, json);
    else if (json_is_real(json))
        put_real(dumper->out, json_real_value(json));
    else
        put_scalar(dumper, json);
}

static char *dump(struct dumper dumper, const json_t *json, const char *ending)
{
    char *text = NULL;
    size_t length = 0;
    dumper.out = open_memstream(&text, &length);
    if (!dumper.out)
        abort();
    put_value(&dumper, json, 0);
    fputs(ending, dumper.out);
    if (fclose(dumper.out) != 0)
        abort();
    return text;
}

char *dump_compact(const json_t *json)
{
    return dump((struct dumper){.gap = ""}, json, "");
}

char *dump_line(const json_t *json)
{
    return dump((struct dumper){.gap = " ", .ascii = true}, json, "");
}

char *dump_file(const json_t *json)
{
    return dump((struct dumper){.gap = " ", .spread_levels = 2}, json, "\n");
}

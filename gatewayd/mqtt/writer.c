#include "gatewayd/mqtt/writer.h"

#include <float.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "platform/memory.h"

#define INTEGER_SIZE 20
#define DECIMALS 9
#define BILLION 1000000000

void writer_free(struct writer *writer)
{
    free(writer->text);
}

/* Adds `size` bytes for the caller to fill, and keeps room for a final NUL. */
static char *extend(struct writer *writer, size_t size)
{
    writer->length += size;
    if (writer->length >= writer->capacity) {
        writer->capacity = 2 * writer->length + 1;
        writer->text = memory_resize(writer->text, writer->capacity, 1);
    }
    return writer->text + writer->length - size;
}

static int append(const char *bytes, size_t size, void *writer)
{
    memcpy(extend(writer, size), bytes, size);
    return 0;
}

const char *writer_finish(struct writer *writer)
{
    *extend(writer, 0) = '\0';
    writer->length = 0;
    return writer->text;
}

void writer_raw(struct writer *writer, const char *text)
{
    append(text, strlen(text), writer);
}

void writer_key(struct writer *writer, const char *name)
{
    if (writer->text[writer->length - 1] != '{')
        append(",", 1, writer);
    append("\"", 1, writer);
    writer_raw(writer, name);
    append("\":", 2, writer);
}

/* Takes over `json`, which is NULL if jansson would not have the value. */
static void leave_to_jansson(struct writer *writer, json_t *json, int digits)
{
    json_dump_callback(json ? json : json_null(), append, writer,
                       JSON_COMPACT | JSON_ENCODE_ANY | JSON_REAL_PRECISION(digits));
    json_decref(json);
}

void writer_json(struct writer *writer, json_t *json)
{
    leave_to_jansson(writer, json, DBL_DIG);
}

void writer_open(struct writer *writer, json_t *object)
{
    writer_json(writer, object);
    writer->length--;
}

void writer_bool(struct writer *writer, bool truth)
{
    writer_raw(writer, truth ? "true" : "false");
}

static void write_digits(struct writer *writer, uint64_t magnitude, size_t least)
{
    char digits[INTEGER_SIZE];
    size_t count = 0;
    for (; magnitude > 0 || count < least; magnitude /= 10)
        digits[sizeof digits - ++count] = (char)('0' + magnitude % 10);
    append(digits + sizeof digits - count, count, writer);
}

void writer_integer(struct writer *writer, int64_t integer)
{
    if (integer < 0)
        append("-", 1, writer);
    write_digits(writer, integer < 0 ? 0 - (uint64_t)integer : (uint64_t)integer, 1);
}

void writer_string(struct writer *writer, const char *text)
{
    leave_to_jansson(writer, json_string(text), DBL_DIG);
}

/*
 * The double nearest to a decimal of up to DBL_DIG digits prints as that decimal. Within these
 * bounds, whole billionths have no more digits than that, and "%g" uses no exponent.
 */
static bool write_short_decimal(struct writer *writer, double number)
{
    double size = fabs(number);
    if (number != 0 && !(size >= 1e-4 && size < 1e6))
        return false;
    uint64_t billionths = (uint64_t)(size * BILLION + 0.5);
    if ((double)billionths / BILLION != size)
        return false;
    if (signbit(number))
        append("-", 1, writer);
    write_digits(writer, billionths / BILLION, 1);
    append(".", 1, writer);
    uint64_t fraction = billionths % BILLION;
    size_t decimals = DECIMALS;
    for (; decimals > 1 && fraction % 10 == 0; decimals--)
        fraction /= 10;
    write_digits(writer, fraction, decimals);
    return true;
}

static void write_real(struct writer *writer, double number, int digits)
{
    if (digits != DBL_DIG || !write_short_decimal(writer, number))
        leave_to_jansson(writer, json_real(number), digits);
}

void writer_number(struct writer *writer, double number)
{
    if (!isfinite(number))
        writer_raw(writer, "null");
    else if (number == floor(number) && fabs(number) < 1e15)
        writer_integer(writer, (int64_t)number);
    else
        write_real(writer, number, DBL_DIG);
}

void writer_value(struct writer *writer, const struct value *value, int digits)
{
    if (value->kind == VALUE_INTEGER && value->magnitude <= INT64_MAX)
        writer_integer(writer, (int64_t)value->magnitude * (value->number < 0 ? -1 : 1));
    else if (value->kind == VALUE_REAL)
        write_real(writer, value->number, digits);
    else if (value->kind == VALUE_BOOL)
        writer_bool(writer, value->number != 0);
    else
        leave_to_jansson(writer, value_to_json(value), digits);
}

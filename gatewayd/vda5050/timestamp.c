#include "gatewayd/vda5050/timestamp.h"

#include <stdbool.h>
#include <stdio.h>
#include <string.h>
#include <time.h>

#include "platform/memory.h"

static bool is_digit(char character)
{
    return character >= '0' && character <= '9';
}

/* Takes exactly `digits` digits, and then one of the characters of `after` if there are any. */
static bool take(const char **text, int digits, const char *after, int *number)
{
    for (*number = 0; digits > 0; digits--) {
        if (!is_digit(**text))
            return false;
        *number = *number * 10 + *(*text)++ - '0';
    }
    return !after[0] || (**text && strchr(after, *(*text)++));
}

static bool take_seconds(const char **text, int64_t *seconds)
{
    struct tm given = {0};
    const struct {
        int digits;
        const char *after;
        int *number;
    } fields[] = {
        {4, "-", &given.tm_year}, {2, "-", &given.tm_mon}, {2, "Tt", &given.tm_mday},
        {2, ":", &given.tm_hour}, {2, ":", &given.tm_min}, {2, "", &given.tm_sec},
    };
    for (size_t i = 0; i < COUNT_OF(fields); i++)
        if (!take(text, fields[i].digits, fields[i].after, fields[i].number))
            return false;
    given.tm_year -= 1900;
    given.tm_mon -= 1;
    struct tm normal = given;
    *seconds = timegm(&normal);
    return normal.tm_mon == given.tm_mon && normal.tm_mday == given.tm_mday &&
           normal.tm_hour == given.tm_hour && normal.tm_min == given.tm_min;
}

static int take_milliseconds(const char **text)
{
    int milliseconds = 0;
    if (**text == '.' && is_digit((*text)[1]))
        for (int worth = 100; is_digit(*++*text); worth /= 10)
            milliseconds += worth * (**text - '0');
    return milliseconds;
}

static bool read_zone(const char *text, int64_t *minutes_east)
{
    char sign = *text++;
    *minutes_east = 0;
    if (sign == 'Z' || sign == 'z')
        return !*text;
    if (sign != '+' && sign != '-')
        return false;
    int hours;
    int minutes;
    if (!take(&text, 2, ":", &hours) || !take(&text, 2, "", &minutes))
        return false;
    *minutes_east = (int64_t)(sign == '-' ? -1 : 1) * (hours * 60 + minutes);
    return !*text && hours < 24 && minutes < 60;
}

enum timestamp_kind timestamp_parse(const char *text, int64_t *unix_ms)
{
    int64_t seconds;
    int64_t minutes_east;
    if (!text)
        return TIMESTAMP_NONE;
    if (!take_seconds(&text, &seconds))
        return TIMESTAMP_INVALID;
    int milliseconds = take_milliseconds(&text);
    if (!*text)
        return TIMESTAMP_LOCAL;
    if (!read_zone(text, &minutes_east))
        return TIMESTAMP_INVALID;
    *unix_ms = (seconds - minutes_east * 60) * 1000 + milliseconds;
    return TIMESTAMP_EXACT;
}

void timestamp_format(int64_t unix_ms, char text[TIMESTAMP_SIZE])
{
    time_t seconds = (time_t)(unix_ms / 1000);
    struct tm parts = {0};
    gmtime_r(&seconds, &parts);
    size_t length = strftime(text, TIMESTAMP_SIZE, "%FT%T", &parts);
    snprintf(text + length, TIMESTAMP_SIZE - length, ".%03dZ", (int)(unix_ms % 1000));
}

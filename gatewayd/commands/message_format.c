#include "gatewayd/commands/message_format.h"

#include <float.h>
#include <math.h>

json_t *message_number(double number)
{
    if (!isfinite(number))
        return json_null();
    if (number == floor(number) && fabs(number) < 1e15)
        return json_integer((json_int_t)number);
    return json_real(number);
}

double message_round(double number)
{
    return round(number * 1e6) / 1e6;
}

json_t *message_measurement(double number)
{
    return message_number(message_round(number));
}

void message_add_point(json_t *values, json_t *bad, const struct image *image,
                       const struct point *point, nanos now)
{
    struct value value;
    enum quality quality = image_read(image, point, now, &value);
    if (quality == QUALITY_GOOD) {
        json_object_set_new_nocheck(values, point->name, value_to_json(&value));
    } else {
        json_object_set_new_nocheck(values, point->name, json_null());
        json_object_set_new_nocheck(bad, point->name, json_string(quality_name(quality)));
    }
}

/* 15 digits print 0.1 as 0.1, but only 17 keep every float64 exact. */
int message_digits(const struct device *device)
{
    for (size_t i = 0; device && i < device->profile->point_count; i++)
        if (device->profile->points[i].kind == POINT_FLOAT &&
            device->profile->points[i].field.bits == 64)
            return DBL_DECIMAL_DIG;
    return DBL_DIG;
}

char *message_text(json_t *message, const struct device *device)
{
    char *text = json_dumps(message, JSON_COMPACT | JSON_REAL_PRECISION(message_digits(device)));
    json_decref(message);
    return text;
}

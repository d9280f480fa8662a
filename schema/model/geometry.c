#include "schema/model/geometry.h"

#include <math.h>

static double speed_per_rpm(const struct geometry *geometry)
{
    return 2 * M_PI * geometry->wheel_radius / 60;
}

double geometry_speed(const struct geometry *geometry, double rpm)
{
    return rpm * speed_per_rpm(geometry);
}

double geometry_rpm(const struct geometry *geometry, double speed)
{
    return speed / speed_per_rpm(geometry);
}

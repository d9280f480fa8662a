/* The dimensions of a vehicle, as its profile or its configuration gives them. */
#pragma once

/* In metres; NaN where unknown. */
struct geometry {
    double wheel_base; /* between left and right */
    double wheel_radius;
    double camera_offset;
};

/* How fast a wheel rolls, in m/s. */
double geometry_speed(const struct geometry *geometry, double rpm);

/* The reverse. */
double geometry_rpm(const struct geometry *geometry, double speed);

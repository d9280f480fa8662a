/* The kinematics of a differential drive. */
#pragma once

#include <stdbool.h>

struct node;

/* In metres; NaN where unknown. */
struct geometry {
    double wheel_base;
    double wheel_radius;
    double camera_offset;
};

/* Forward is positive on both sides. */
struct wheels {
    double left_rpm;
    double right_rpm;
};

/* m/s forward and rad/s counter-clockwise. */
struct velocity {
    double linear;
    double angular;
};

/* Overrides what the "geometry" key of `parent` gives. */
void geometry_load(struct geometry *geometry, struct node *parent);

struct velocity geometry_velocity(const struct geometry *geometry, struct wheels wheels);
struct wheels geometry_wheels(const struct geometry *geometry, struct velocity velocity);

bool wheels_are_zero(struct wheels wheels);
bool wheels_equal(struct wheels a, struct wheels b);

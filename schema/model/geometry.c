#include "schema/model/geometry.h"

#include <math.h>

#include "schema/json/node.h"

void geometry_load(struct geometry *geometry, struct node *parent)
{
    struct node node = node_object(parent, "geometry");
    geometry->wheel_base = node_number(&node, "wheel_base", 0.001, 100, geometry->wheel_base);
    geometry->wheel_radius = node_number(&node, "wheel_radius", 0.001, 100, geometry->wheel_radius);
    geometry->camera_offset =
        node_number(&node, "camera_offset", -100, 100, geometry->camera_offset);
    node_finish(&node);
}

static double speed_per_rpm(const struct geometry *geometry)
{
    return 2 * M_PI * geometry->wheel_radius / 60;
}

struct velocity geometry_velocity(const struct geometry *geometry, struct wheels wheels)
{
    double left = wheels.left_rpm * speed_per_rpm(geometry);
    double right = wheels.right_rpm * speed_per_rpm(geometry);
    return (struct velocity){(left + right) / 2, (right - left) / geometry->wheel_base};
}

struct wheels geometry_wheels(const struct geometry *geometry, struct velocity velocity)
{
    double turn = velocity.angular * geometry->wheel_base / 2;
    return (struct wheels){(velocity.linear - turn) / speed_per_rpm(geometry),
                           (velocity.linear + turn) / speed_per_rpm(geometry)};
}

bool wheels_are_zero(struct wheels wheels)
{
    return wheels.left_rpm == 0 && wheels.right_rpm == 0;
}

bool wheels_equal(struct wheels a, struct wheels b)
{
    return a.left_rpm == b.left_rpm && a.right_rpm == b.right_rpm;
}

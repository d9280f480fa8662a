#include "gatewayd/motion/motion.h"

#include <string.h>

#include "gatewayd/motion/differential.h"
#include "platform/memory.h"

/* A new kind of chassis is a file in this folder, and a row here. */
static const struct kinematics *const kinds[] = {
    &differential_kinematics,
};

const struct kinematics *motion_find_kinematics(const char *name)
{
    for (size_t i = 0; i < COUNT_OF(kinds); i++)
        if (strcmp(kinds[i]->name, name) == 0)
            return kinds[i];
    return NULL;
}

struct motion motion_from_twist(const struct chassis *chassis, struct twist twist)
{
    return (struct motion){twist, chassis->kinematics->to_axes(&chassis->geometry, twist)};
}

struct motion motion_from_axes(const struct chassis *chassis, struct axes axes)
{
    return (struct motion){chassis->kinematics->to_twist(&chassis->geometry, axes), axes};
}

bool motion_is_seen(const struct chassis *chassis, struct motion motion)
{
    return axes_fastest(motion.axes) > chassis->rest_rpm;
}

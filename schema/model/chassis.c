#include "schema/model/chassis.h"

#include <math.h>

bool axes_are_zero(struct axes axes)
{
    return axes_equal(axes, (struct axes){0});
}

bool axes_equal(struct axes a, struct axes b)
{
    for (size_t i = 0; i < AXES_MAX; i++)
        if (a.at[i] != b.at[i])
            return false;
    return true;
}

struct axes axes_scale(struct axes axes, double factor)
{
    for (size_t i = 0; i < AXES_MAX; i++)
        axes.at[i] *= factor;
    return axes;
}

double axes_fastest(struct axes axes)
{
    double fastest = 0;
    for (size_t i = 0; i < AXES_MAX; i++)
        fastest = fmax(fastest, fabs(axes.at[i]));
    return fastest;
}

bool axes_are_known(struct axes axes)
{
    for (size_t i = 0; i < AXES_MAX; i++)
        if (isnan(axes.at[i]))
            return false;
    return true;
}

#include "gatewayd/motion/travel.h"

#include <math.h>

/* Times the fastest that it can be told to turn. */
#define TOP_SPEED_MARGIN 3
/* In m/s, for a drive that takes PWM and so has no known top speed. */
#define ANY_TOP_SPEED 10
/* In m/s^2: about what a tyre can grip. */
#define ACCELERATION 10

static double seconds(nanos time)
{
    return (double)time / SECOND;
}

double travel_top_rpm(const struct chassis *chassis)
{
    if (isnan(chassis->max_rpm))
        return geometry_rpm(&chassis->geometry, ANY_TOP_SPEED);
    return TOP_SPEED_MARGIN * chassis->max_rpm;
}

bool travel_can_speed_up(const struct chassis *chassis, double from_rpm, double to_rpm,
                         struct travel_time time)
{
    bool has_reversed = from_rpm * to_rpm < 0;
    double start = has_reversed ? 0 : fabs(from_rpm);
    double gained = geometry_speed(&chassis->geometry, fabs(to_rpm) - start);
    return gained <= ACCELERATION * seconds(time.elapsed + time.lag);
}

/* Both the speed and the angle may lag. */
static double distance_at(const struct chassis *chassis, double rpm, struct travel_time time)
{
    return geometry_speed(&chassis->geometry, rpm) * seconds(time.elapsed + 2 * time.lag);
}

struct travel_range travel_by_speeds(const struct chassis *chassis, double from_rpm, double to_rpm,
                                     struct travel_time time)
{
    return (struct travel_range){
        .least = distance_at(chassis, fmin(fmin(from_rpm, to_rpm), -chassis->rest_rpm), time),
        .most = distance_at(chassis, fmax(fmax(from_rpm, to_rpm), chassis->rest_rpm), time),
    };
}

struct travel_range travel_possible(const struct chassis *chassis, double from_rpm, double to_rpm,
                                    struct travel_time time)
{
    /* Speeding up for half of the time, and braking for the other. */
    double half = seconds(time.elapsed + time.lag) / 2;
    double unseen = ACCELERATION * half * half;
    double top = distance_at(chassis, travel_top_rpm(chassis), time);
    struct travel_range seen = travel_by_speeds(chassis, from_rpm, to_rpm, time);
    return (struct travel_range){fmax(seen.least - unseen, -top), fmin(seen.most + unseen, top)};
}

bool travel_is_within(struct travel_range range, double metres, double tolerance)
{
    return metres >= range.least - tolerance && metres <= range.most + tolerance;
}

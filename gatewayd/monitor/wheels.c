#include "gatewayd/monitor/wheels.h"

#include <math.h>

#include "platform/memory.h"

/* Firmware filters its speeds, and may renew its registers less often than they are read. */
#define LAG_MIN (100 * MILLISECOND)
/* The longest gap that the odometry bridges, or else this many periods, however late `stale_ms`. */
#define GAP_TIME SECOND
#define GAP_PERIODS 3
/* A double cannot hold each step of a wider count, so only its low bits are followed. */
#define COUNT_BITS_MAX 40

/* From where the count is zero, which is where it restarts. */
static double read_angle(const struct image *drive, struct binding angle, nanos now)
{
    const struct point *point = angle.point;
    double measured = image_measure(drive, angle, now);
    if (isnan(measured) || point->counter || !point_is_integer(point) ||
        point->field.bits <= COUNT_BITS_MAX)
        return measured - point->offset * angle.factor;
    int64_t low_bits = image_raw_integer(drive, point) % ((int64_t)1 << COUNT_BITS_MAX);
    return remainder((double)low_bits, ldexp(1, COUNT_BITS_MAX)) * point->scale * angle.factor;
}

static struct axes read_angles(const struct image *drive, nanos now)
{
    const struct binding *angles = drive->device->profile->roles.wheel_angle;
    struct axes axes = {0};
    for (size_t i = 0; i < SIDES && angles[i].point; i++)
        axes.at[i] = read_angle(drive, angles[i], now);
    return axes;
}

static struct pose read_own_pose(const struct image *drive, nanos now)
{
    const struct roles *roles = &drive->device->profile->roles;
    return (struct pose){
        .x = image_measure(drive, roles->x, now),
        .y = image_measure(drive, roles->y, now),
        .theta = remainder(image_measure(drive, roles->theta, now), 2 * M_PI),
    };
}

struct motion wheels_motion(const struct image *drive, const struct chassis *chassis, nanos now)
{
    if (drive)
        return motion_from_axes(chassis, image_wheel_speeds(drive, now));
    return motion_from_twist(chassis, (struct twist){NAN, NAN, NAN});
}

static struct pose find_pose(const struct image *drive, const struct odometry *odometry, nanos now)
{
    const struct pose unknown = {NAN, NAN, NAN};
    if (!drive)
        return unknown;
    if (!drive->device->profile->roles.x.point) {
        bool is_followed = axes_are_known(image_wheel_speeds(drive, now)) &&
                           axes_are_known(read_angles(drive, now));
        return is_followed ? odometry->pose : unknown;
    }
    struct pose own = read_own_pose(drive, now);
    if (!odometry->was_set)
        return own;
    return pose_is_known(own) ? odometry->pose : unknown;
}

struct pose wheels_pose(const struct image *drive, const struct odometry *odometry, nanos now)
{
    struct pose pose = find_pose(drive, odometry, now);
    if (pose.theta <= -M_PI)
        pose.theta = M_PI;
    return pose;
}

bool wheels_are_in_block(const struct device *drive, size_t block)
{
    return block == drive->profile->roles.speed[SIDES - 1].point->block;
}

/* ---- Feeding the odometry ---- */

static size_t last_block(const struct binding *wheels)
{
    size_t last = 0;
    for (size_t i = 0; i < SIDES; i++)
        if (wheels[i].point->block > last)
            last = wheels[i].point->block;
    return last;
}

static bool completes_sample(const struct roles *roles, size_t block)
{
    if (roles->x.point)
        return block == roles->x.point->block || block == roles->y.point->block ||
               block == roles->theta.point->block;
    /* Wheels in two blocks are taken together, or a straight line would come out as a zigzag. */
    return block == last_block(roles->wheel_angle[0].point ? roles->wheel_angle : roles->speed);
}

static nanos longest_period(const struct device *drive, const struct binding *bindings,
                            size_t count)
{
    nanos longest = 0;
    for (size_t i = 0; i < count && bindings[i].point; i++)
        longest = later(longest, drive->blocks[bindings[i].point->block].period);
    return longest;
}

static nanos lag_of(const struct device *drive)
{
    const struct roles *roles = &drive->profile->roles;
    const struct binding pose[] = {roles->x, roles->y, roles->theta};
    nanos lag = later(LAG_MIN, longest_period(drive, roles->speed, SIDES));
    if (roles->x.point)
        return later(lag, longest_period(drive, pose, COUNT_OF(pose)));
    return later(lag, longest_period(drive, roles->wheel_angle, SIDES));
}

/* 0 for a float, and for a role that is not bound. */
static double step_of(struct binding binding)
{
    if (!binding.point || !point_is_integer(binding.point))
        return 0;
    return fabs(binding.point->scale * binding.factor);
}

/* An angle wraps at the ends of its range, or else of its field. */
static struct encoder encoder_of(struct binding angle)
{
    const struct point *point = angle.point;
    struct encoder encoder = {
        .step = step_of(angle), .span = INFINITY, .absolute = !point->counter};
    if (point->counter)
        return encoder;
    encoder.turn = 2 * M_PI * fabs(angle.gear);
    encoder.span = (point->max - point->min) * fabs(angle.factor) + encoder.step;
    if (point_is_integer(point)) {
        int bits = point->field.bits < COUNT_BITS_MAX ? point->field.bits : COUNT_BITS_MAX;
        encoder.span = fmin(encoder.span, ldexp(encoder.step, bits));
    }
    /* Of 0 to 360 degrees, both ends are the same angle. */
    if (encoder.span <= encoder.turn * TURN_ROUNDING)
        encoder.span = fmin(encoder.span, encoder.turn);
    return encoder;
}

static struct odometry_source source_of(const struct device *drive, size_t block,
                                        const struct chassis *chassis)
{
    const struct roles *roles = &drive->profile->roles;
    const struct block *plan = &drive->blocks[block];
    struct odometry_source source = {
        .chassis = chassis,
        .lag = lag_of(drive),
        .max_gap = earlier(plan->stale_after, later(GAP_TIME, GAP_PERIODS * plan->period)),
        .pose_step = {step_of(roles->x), step_of(roles->y), step_of(roles->theta)},
    };
    for (size_t i = 0; i < SIDES && roles->wheel_angle[i].point; i++)
        source.encoders[i] = encoder_of(roles->wheel_angle[i]);
    return source;
}

void wheels_feed_odometry(const struct image *drive, size_t block, const struct chassis *chassis,
                          struct odometry *odometry, bool driven, nanos now)
{
    const struct roles *roles = &drive->device->profile->roles;
    if (!completes_sample(roles, block))
        return;
    nanos at = drive->samples[block].at;
    struct odometry_source source = source_of(drive->device, block, chassis);
    struct odometry_sample sample = {
        .at = at, .received = now, .rpm = image_wheel_speeds(drive, at), .driven = driven};
    if (roles->x.point) {
        sample.pose = read_own_pose(drive, at);
        odometry_take_pose(odometry, &source, &sample);
    } else if (roles->wheel_angle[0].point) {
        sample.angles = read_angles(drive, at);
        odometry_take_angles(odometry, &source, &sample);
    } else {
        odometry_take_speeds(odometry, &source, &sample);
    }
}

void wheels_resume_odometry(const struct device *drive, struct odometry *odometry)
{
    const struct binding *angles = drive->profile->roles.wheel_angle;
    odometry_interrupt(odometry);
    /* The sum of a counter lies in the image, and begins anew with it. */
    for (size_t i = 0; i < SIDES && angles[i].point; i++)
        if (angles[i].point->counter)
            odometry->last.angles.at[i] = 0;
}

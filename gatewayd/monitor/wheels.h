/* What the samples of a drive say of the vehicle's motion and pose. No state and no lock. */
#pragma once

#include "gatewayd/motion/motion.h"
#include "gatewayd/motion/odometry.h"
#include "schema/model/image.h"

/* NaN for a wheel that is unknown, and for all if `drive` is NULL. */
struct motion wheels_motion(const struct image *drive, const struct chassis *chassis, nanos now);

/* The odometry's, or the drive's own until ours is set. NaN while that cannot be followed. */
struct pose wheels_pose(const struct image *drive, const struct odometry *odometry, nanos now);

/* Whether reading that block completes a sample of the wheels' speeds, for the state. */
bool wheels_are_in_block(const struct device *drive, size_t block);

/* Call it after each block of the drive has been read. `driven`: its setpoint is not zero. */
void wheels_feed_odometry(const struct image *drive, size_t block, const struct chassis *chassis,
                          struct odometry *odometry, bool driven, nanos now);

/* For a reload: the odometry was fed by the same drive, but from another image. */
void wheels_resume_odometry(const struct device *drive, struct odometry *odometry);

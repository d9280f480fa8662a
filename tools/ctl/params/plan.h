/* How a parameter file differs from a device, and how far loading it got. */
#pragma once

#include "tools/client/vehicle.h"

/* Parameters are written group by group, in this order. */
enum write_group {
    GROUP_PLAIN,
    GROUP_MOTION,
    GROUP_PROTECTED, /* these may cut the link */
    GROUP_COUNT
};

enum write_result {
    RESULT_NOT_WRITTEN,
    RESULT_WRITTEN,
    RESULT_UNKNOWN
};

struct change {
    const char *name;
    const json_t *point;
    json_t *held;   /* by the device, when it was last read */
    json_t *wanted; /* belongs to the file */
    enum write_group group;
    enum write_result result;
};

struct plan {
    struct vehicle *vehicle;
    const char *device;
    const char *path;
    json_t *description; /* the device's part of `describe` */
    json_t *known;       /* the entries of the file that are its parameters */
    struct change *changes;
    size_t change_count;
    size_t equal_count;
    size_t unlisted_count; /* parameters of the device that the file leaves out */
    json_t *mistakes;      /* sentences: why the file cannot be loaded */
};

/*
 * Reads the device and compares. Returns false, with the failure set, if there is nothing to
 * compare with. plan_free() must follow either way.
 */
bool plan_make(struct plan *plan, struct vehicle *vehicle, const char *device, const char *path,
               const json_t *file);
/* Leaves the vehicle and the file alone. */
void plan_free(struct plan *plan);

/* Writes the changes and notes each result. The first that fails sets the failure and ends it. */
void plan_apply(struct plan *plan);

/*
 * The numbers that a profile leaves to the integrator. Wherever it wants a number it may have a
 * product of them, such as {"multiply": [60], "divide": ["pole_pairs"]}. Products are worked out
 * before anything else reads the profile, so no other loader knows of them.
 */
#pragma once

#include "schema/json/node.h"
#include "schema/model/profile.h"

/* Reads the section "constants". Each gets its default, or else a made-up value in its range. */
void constants_declare(struct profile *profile, struct node *root);
/* Sets them from the "constants" of `device`, and reports those that are mistaken or missing. */
void constants_choose(struct profile *profile, struct node *device);
/* A new reference to the profile with a number for each product. `root` stays as it is. */
json_t *constants_resolve(const struct profile *profile, const struct node *root);
/* Tells `device` the values with which its profile had mistakes, since they may be the cause. */
void constants_report_values(const struct profile *profile, const struct node *device);

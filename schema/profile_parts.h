/* The loaders of a profile's sections, shared among themselves. */
#pragma once

#include "schema/profile.h"

void points_load(struct profile *profile, struct node *root);
void actions_load(struct profile *profile, struct node *root);
void roles_load(struct profile *profile, struct node *root);

/* "table" and "address", for a span of one cell. */
struct span location_load(const struct profile *profile, struct node *node);

/* The keys that points and parameters share. */
void point_load_encoding(const struct profile *profile, struct node *node, struct point *point);

/* The list of steps at `key`, empty if it is absent. */
struct sequence writes_load(const struct profile *profile, struct node *parent, const char *key);

/* The list of conditions at `key`, empty if it is absent. */
struct conditions conditions_load(const struct profile *profile, struct node *parent,
                                  const char *key);

/* Whether any of the writes sets a bit of the point. */
bool writes_touch(const struct sequence *writes, const struct point *point);

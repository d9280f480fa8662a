/* The keys that define or name a point, wherever in a file they stand. */
#pragma once

#include "schema/json/node.h"
#include "schema/model/profile.h"

/* Once its type is known: "unit", "description", "scale", "offset", "min", "max" and "enum". */
void point_load_conversion(struct node *node, struct point *point);

/* "sustained", "motion" and "protected", which an action has too. */
struct hazards hazards_load(struct node *node);

/* Reports `key`, if it is there, as one that a point of this type and table cannot have. */
void point_refuse_key(struct node *node, const char *key, const struct point *point);

/* The point that `key` names, or NULL: if the key is absent, or after reporting a mistake. */
const struct point *point_load_reference(const struct profile *profile, struct node *node,
                                         const char *key);

/* Reads conditions, for a profile's identity and roles and for a configuration's rules. */
#pragma once

#include "schema/json/node.h"
#include "schema/model/profile.h"

/* Reads "above", "below" or "equals". `point` is NULL if it was mistaken. */
struct condition condition_load(struct node *node, const struct point *point);

/* The list at `key`, empty if it is absent. The caller frees its `items`. */
struct conditions conditions_load(const struct profile *profile, struct node *parent,
                                  const char *key);

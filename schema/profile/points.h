/* The "points" section of a profile. */
#pragma once

#include "schema/json/node.h"
#include "schema/model/profile.h"

/* After the protocol's own sections. Also reports points that share bits. */
void points_load(struct profile *profile, struct node *root);

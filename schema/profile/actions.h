/* The "actions" section of a profile. */
#pragma once

#include "schema/json/node.h"
#include "schema/model/profile.h"

/* After the roles: an action inherits the hazards of the points and roles that it overlaps. */
void actions_load(struct profile *profile, struct node *root);

/* The "roles" section of a profile. */
#pragma once

#include "schema/json/node.h"
#include "schema/model/profile.h"

#define DRIVE_COMMANDS 7

/* After the points and the geometry. Adds to the hazards of the points that roles write. */
void roles_load(struct profile *profile, struct node *root);

/* Each of the DRIVE_COMMANDS roles whose writes command a drive. Some may be empty. */
const struct sequence *roles_drive_command(const struct roles *roles, size_t index);

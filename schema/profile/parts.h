/* The loaders of a profile's sections, shared among themselves. */
#pragma once

#include "schema/model/profile.h"

void frames_load(struct profile *profile, struct node *root);
void points_load(struct profile *profile, struct node *root);
void actions_load(struct profile *profile, struct node *root);
void roles_load(struct profile *profile, struct node *root);

/* "table" and "address", for a span of one cell. */
struct span location_load(const struct profile *profile, struct node *node);
void register_load_layout(const struct profile *profile, struct node *node, struct span location,
                          struct point *point);
void register_load_access(const struct profile *profile, struct node *node, struct point *point);
/* Gives the access too, which is the frame's. */
void signal_load_layout(const struct profile *profile, struct node *node, struct point *point);
/* Moves each multiplexed signal to a frame that stands for its page. */
void signals_page(struct profile *profile, const struct node *points);
/* After the layout: the keys from "scale" to "enum", which points and parameters share. */
void point_load_meaning(struct node *node, struct point *point);
/* Reports `key` if it is there. */
void point_refuse_key(struct node *node, const char *key, const struct point *point);

/* The list of steps at `key`, empty if it is absent. */
struct sequence writes_load(const struct profile *profile, struct node *parent, const char *key);

/* The list of conditions at `key`, empty if it is absent. */
struct conditions conditions_load(const struct profile *profile, struct node *parent,
                                  const char *key);

/* Whether any of the writes sets a bit of the point. */
bool writes_touch(const struct sequence *writes, const struct point *point);

/* The roles whose writes command a drive. */
#define DRIVE_COMMANDS 7
const struct sequence *roles_drive_command(const struct roles *roles, size_t index);

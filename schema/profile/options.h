/* The choices that a profile leaves to the integrator. Each is a JSON merge patch of it. */
#pragma once

#include "schema/json/node.h"

/* Checks the form of a profile's "options" section. */
void options_check(struct node *root);
/* Reads the "options" of `device`. Returns a new object with a choice for every option. */
json_t *options_choose(const json_t *document, struct node *device);
/* A new reference to the profile with those choices made. `document` stays as it is. */
json_t *options_apply(json_t *document, const json_t *chosen);

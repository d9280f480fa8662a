/* The "geometry" key, which a profile and a vehicle's configuration share. */
#pragma once

#include "schema/json/node.h"
#include "schema/model/geometry.h"

/* Overrides what the "geometry" key of `parent` gives, and keeps the rest. */
void geometry_load(struct geometry *geometry, struct node *parent);

/* Names for the frames and points of a profile: the file's own, wherever they will do. */
#pragma once

#include "tools/ctl/dbc/database.h"

/* Sets `frame_name` and `point_name` of all that is not left out, and notes each that differs. */
void dbc_name(struct dbc *dbc);

/* Turns a database into a CAN profile. */
#pragma once

#include "tools/ctl/dbc/database.h"

/* `dbc` has been filtered and named. `ranges` makes the signals' ranges those of the points. */
json_t *dbc_convert(struct dbc *dbc, bool ranges);

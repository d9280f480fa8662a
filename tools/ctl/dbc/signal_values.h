/* What the raw values of a signal mean: its range, and the names of single values. */
#pragma once

#include "tools/ctl/dbc/database.h"

/* Adds "enum" or "no_value" to `point`; and "min" and "max" if `ranges`. */
void dbc_add_signal_values(struct dbc *dbc, const struct dbc_signal *signal, bool ranges,
                           json_t *point);

/* Leaves out of a database what a profile cannot represent, with a note for each. */
#pragma once

#include "tools/ctl/dbc/database.h"

/* Afterwards each signal that is left has its multiplexer, and each message its page count. */
void dbc_filter(struct dbc *dbc);

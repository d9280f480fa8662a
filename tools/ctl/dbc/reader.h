/* Reads the statements of a DBC file into a database. */
#pragma once

#include "tools/ctl/dbc/database.h"

/* False, after a note, if so much is in doubt that nothing may be used. It copies what it keeps. */
bool dbc_read(struct dbc *dbc, const char *text);

/* An incident's entries as a table, in which a run of like entries is one row. */
#pragma once

#include <jansson.h>
#include <stdbool.h>

/* On standard output. Unless `folded`, each entry has a row of its own. */
void timeline_print(const json_t *incident, bool folded);

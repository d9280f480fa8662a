/* Gives each sender's `source` the small number by which the supervisor knows it. */
#pragma once

#include "gatewayd/safety/supervisor.h"
#include "schema/alarm.h"

/* Starts zeroed. */
struct roster {
    char names[SOURCES_MAX][SOURCE_SIZE];
    uint64_t last_used[SOURCES_MAX]; /* 0 for a free number */
    uint64_t uses;
};

/* A source that is pushed out of a full roster needs a new neutral. The driver never is. */
int roster_enrol(struct roster *roster, struct supervisor *supervisor, const char *source);

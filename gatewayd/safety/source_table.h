/*
 * Gives each sender's `source` the small number by which the supervisor knows it, and remembers
 * what its drives have shown of its clocks. Pure; it is kept beside the supervisor, under one lock.
 */
#pragma once

#include "gatewayd/safety/supervisor.h"
#include "schema/model/alarm.h"
#include "schema/model/stamp.h"

struct source_clocks {
    struct stamp newest;
    nanos lead; /* by at least this its wall clock is ahead of ours */
    nanos lead_seen_at;
};

/* Starts zeroed. */
struct source_table {
    char names[SOURCES_MAX][SOURCE_SIZE];
    uint64_t last_used[SOURCES_MAX]; /* 0 for a free number */
    struct source_clocks clocks[SOURCES_MAX];
    uint64_t uses;
};

/* Finds or adds it. One that is pushed out of a full table needs a new neutral; the driver never
 * is. */
int source_table_add(struct source_table *table, struct supervisor *supervisor, const char *source);

/* NO_SOURCE if it is not known. */
int source_table_find(const struct source_table *table, const char *source);

/* Takes the stamp of a drive from `request->source`, and sets its `age` and `overtaken`. */
void source_table_take_stamp(struct source_table *table, const struct stamp *stamp,
                             struct drive_request *request, nanos now);

/* A read, write or action that someone asked for. It is tried once, and never resent. */
#pragma once

#include "adapters/device/cursor.h"
#include "schema/model/order.h"

enum job_result {
    JOB_PENDING,
    JOB_DONE,
    JOB_OFFLINE,
    JOB_WRONG_IDENTITY,
    JOB_TIMEOUT,
    JOB_REFUSED,
    JOB_MISMATCH,
    JOB_NO_ROOM,
    JOB_STOPPED, /* it can cause motion, and a stop came first */
};

enum job_phase {
    PHASE_READ_FIRST,
    PHASE_WRITE,
    PHASE_READ_BACK
};

/* Belongs to the bus from bus_submit() until it is handed back. Starts zeroed. */
struct job {
    const struct device *device;
    void *owner; /* whom to hand it back to; the bus does not look at it */
    bool reads;
    size_t *blocks; /* to read into the device's image */
    size_t block_count;
    struct sequence writes;
    bool reads_back;
    const struct point *room; /* if set, it is read first and must show `room_needed` */
    size_t room_needed;
    bool motion;
    bool stops; /* an action that ends a motion, though it may write a motion point to do so */
    bool forbids_driving;
    struct lease lease;
    uint32_t permit;        /* of the order when it was accepted */
    uint32_t broker_losses; /* likewise */
    nanos start_by;         /* its next transfer */

    enum job_result result;
    bool started;
    bool wrote;
    const char *refusal;
    size_t failed_write;
    uint8_t found[SPAN_BYTES_MAX]; /* on a mismatch: what that write's span holds */

    double room_found; /* NaN if it had no value */
    bool has_room;
    size_t blocks_read;
    struct cursor cursor;
    enum job_phase phase;
    bool in_flight;
    struct job *next; /* for whichever queue holds it */
};

/* NEVER while a transfer is in flight. */
nanos job_due(const struct job *job);
void job_take(struct job *job, struct transfer *transfer);
void job_finish(struct job *job, const struct transfer *transfer, enum outcome outcome, nanos now);

/* Frees what the job points to. */
void job_free(struct job *job);

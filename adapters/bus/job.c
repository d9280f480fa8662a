#include "adapters/bus/job.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#define STEP_TIMEOUT (2 * SECOND)

nanos job_due(const struct job *job)
{
    return job->in_flight ? NEVER : job->cursor.resume_at;
}

/* The cursor is already past a write that is being read back. */
static struct write *current_write(const struct job *job)
{
    return &job->writes.items[job->cursor.step - (job->phase == PHASE_READ_BACK)];
}

/* A write may wear the device's flash. An action is a command, and always goes out. */
static bool skips_equal(const struct job *job)
{
    return job->reads_back && job->device->profile->dialect.writes_changes_only;
}

void job_take(struct job *job, struct transfer *transfer)
{
    job->started = true;
    job->in_flight = true;
    transfer->purpose = FOR_JOB;
    if (job->reads) {
        transfer->step = job->blocks[job->blocks_read];
        transfer->span = job->device->blocks[transfer->step].span;
        return;
    }
    if (job->room && !job->has_room) {
        transfer->span = job->room->span;
        return;
    }
    const struct write *write = current_write(job);
    if (job->phase == PHASE_READ_FIRST &&
        !(write->readable && (write_is_partial(write) || skips_equal(job))))
        job->phase = PHASE_WRITE;
    transfer->span = write->span;
    if (job->phase == PHASE_WRITE) {
        cursor_fill(&job->cursor, &job->writes, transfer);
        transfer->repeatable = job->reads_back && !job->motion;
        job->wrote = true;
    }
}

static void keep_other_bits(struct write *write, const uint8_t *held)
{
    for (size_t i = 0; i < span_bytes(write->span); i++)
        write->data[i] = (uint8_t)((write->data[i] & write->mask[i]) | (held[i] & ~write->mask[i]));
}

static bool holds(const struct write *write, const uint8_t *held)
{
    for (size_t i = 0; i < span_bytes(write->span); i++)
        if ((write->data[i] ^ held[i]) & write->mask[i])
            return false;
    return true;
}

static void advance_write(struct job *job, const struct transfer *transfer, nanos now)
{
    struct write *write = current_write(job);
    if (job->phase == PHASE_READ_FIRST && skips_equal(job) && holds(write, transfer->data)) {
        job->cursor.step++;
    } else if (job->phase == PHASE_READ_FIRST) {
        keep_other_bits(write, transfer->data);
        job->phase = PHASE_WRITE;
    } else if (job->phase == PHASE_WRITE) {
        cursor_advance(&job->cursor, &job->writes, transfer, now);
        if (job->cursor.cell == 0)
            job->phase = job->reads_back && write->readable ? PHASE_READ_BACK : PHASE_READ_FIRST;
    } else if (holds(write, transfer->data)) {
        job->phase = PHASE_READ_FIRST;
    } else {
        job->result = JOB_MISMATCH;
        job->failed_write = (size_t)(write - job->writes.items);
        memcpy(job->found, transfer->data, span_bytes(write->span));
    }
    if (job->phase == PHASE_READ_FIRST && job->cursor.step == job->writes.count)
        job->result = JOB_DONE;
}

static void check_room(struct job *job, const uint8_t *bytes)
{
    struct value value;
    job->room_found = point_decode(job->room, bytes, &value) == QUALITY_GOOD ? value.number : NAN;
    job->has_room = job->room_found >= (double)job->room_needed;
    if (!job->has_room)
        job->result = JOB_NO_ROOM;
}

void job_finish(struct job *job, const struct transfer *transfer, enum outcome outcome, nanos now)
{
    job->in_flight = false;
    if (outcome != OUTCOME_DONE) {
        job->result = outcome == OUTCOME_REFUSED ? JOB_REFUSED : JOB_TIMEOUT;
        job->refusal = transfer->refusal;
    } else if (job->room && !job->has_room) {
        check_room(job, transfer->data);
    } else if (!job->reads) {
        advance_write(job, transfer, now);
    } else if (++job->blocks_read == job->block_count) {
        job->result = JOB_DONE;
    }
    /* Motion that has yet to go out keeps its own deadline. */
    if (job->wrote || !job->motion)
        job->start_by = later(now, job->cursor.resume_at) + STEP_TIMEOUT;
}

void job_free(struct job *job)
{
    sequence_free(&job->writes);
    free(job->blocks);
}

#include "gatewayd/broker/backlog.h"

#include <stdlib.h>
#include <string.h>

#include "platform/memory.h"

#define KIB ((size_t)1024)

static const struct {
    size_t bytes;  /* it may queue another message while it has fewer */
    size_t window; /* and send one while fewer than this, of any rank, are in flight */
} room[RANKS] = {
    [RANK_OWN] = {8192 * KIB, BACKLOG_WINDOW},
    [RANK_STOP_REPLY] = {256 * KIB, 16},
    [RANK_REPLY] = {256 * KIB, 12},
    [RANK_MINOR_REPLY] = {512 * KIB, 8},
    [RANK_FLOOD_REPLY] = {256 * KIB, 4},
};

/* Messages with a tag can wait with their sender, who knows how far they were acknowledged. */
#define OWN_COUNT_MAX 256

bool backlog_add(struct backlog *backlog, const char *topic, const struct outbound *outbound)
{
    struct rank_queue *queue = &backlog->queues[outbound->rank];
    if (queue->bytes >= room[outbound->rank].bytes)
        return false;
    if (outbound->tag && queue->count >= OWN_COUNT_MAX)
        return false;
    const struct return_address *address = outbound->return_address;
    size_t topic_size = strlen(topic) + 1;
    size_t text_size = strlen(outbound->text) + 1;
    uint16_t correlation_size = address ? address->correlation_size : 0;
    size_t size = sizeof(struct queued) + topic_size + text_size + correlation_size;

    struct queued *copy = memory_new(1, size);
    copy->size = size;
    copy->outbound = *outbound;
    copy->outbound.return_address = NULL;
    copy->outbound.topic = memcpy(copy->bytes, topic, topic_size);
    copy->outbound.text = memcpy(copy->bytes + topic_size, outbound->text, text_size);
    copy->correlation_size = correlation_size;
    if (address && address->correlation)
        copy->correlation =
            memcpy(copy->bytes + topic_size + text_size, address->correlation, correlation_size);

    if (queue->first)
        queue->last->next = copy;
    else
        queue->first = copy;
    queue->last = copy;
    queue->count++;
    queue->bytes += size;
    backlog->queued++;
    return true;
}

static struct queued *pop(struct backlog *backlog, enum rank rank, int qos)
{
    struct rank_queue *queue = &backlog->queues[rank];
    struct queued *oldest = queue->first;
    queue->first = oldest->next;
    queue->count--;
    queue->bytes -= oldest->size;
    backlog->queued--;
    oldest->outbound.qos = qos;
    return oldest;
}

struct queued *backlog_take(struct backlog *backlog, bool congested)
{
    for (enum rank rank = 0; rank < RANKS; rank++) {
        if (!backlog->queues[rank].first)
            continue;
        if (congested && rank == RANK_FLOOD_REPLY)
            return NULL;
        bool has_no_window = backlog->written_off >= room[rank].window;
        if (has_no_window || (congested && rank != RANK_OWN))
            return pop(backlog, rank, 0);
        if (backlog->in_flight_count + backlog->written_off < room[rank].window)
            return pop(backlog, rank, 1);
    }
    return NULL;
}

void backlog_note_sent(struct backlog *backlog, struct in_flight sent)
{
    backlog->in_flight[backlog->in_flight_count++] = sent;
}

static void remove_in_flight(struct backlog *backlog, size_t index)
{
    struct in_flight *place = &backlog->in_flight[index];
    memmove(place, place + 1, (--backlog->in_flight_count - index) * sizeof *place);
}

void backlog_acknowledge(struct backlog *backlog, int mid)
{
    for (size_t i = 0; i < backlog->in_flight_count; i++) {
        if (backlog->in_flight[i].mid != mid)
            continue;
        if (backlog->in_flight[i].tag > backlog->acknowledged_tag)
            backlog->acknowledged_tag = backlog->in_flight[i].tag;
        remove_in_flight(backlog, i);
        return;
    }
    for (size_t i = 0; i < backlog->written_off; i++) {
        if (backlog->written_off_mids[i] == mid) {
            backlog->written_off_mids[i] = backlog->written_off_mids[--backlog->written_off];
            return;
        }
    }
}

void backlog_write_off(struct backlog *backlog, nanos before)
{
    while (backlog->in_flight_count > 0 && backlog->in_flight[0].sent_at < before) {
        backlog->written_off_mids[backlog->written_off++] = backlog->in_flight[0].mid;
        remove_in_flight(backlog, 0);
    }
}

void backlog_forget_tags(struct backlog *backlog)
{
    backlog->acknowledged_tag = 0;
    for (size_t i = 0; i < backlog->in_flight_count; i++)
        backlog->in_flight[i].tag = 0;
    for (struct queued *each = backlog->queues[RANK_OWN].first; each; each = each->next)
        each->outbound.tag = 0;
}

void backlog_abandon(struct backlog *backlog)
{
    for (enum rank rank = 0; rank < RANKS; rank++)
        while (backlog->queues[rank].first)
            free(pop(backlog, rank, 0));
    backlog->in_flight_count = backlog->written_off = 0;
}

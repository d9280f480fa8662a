#include "adapters/modbus/duplicates.h"

#include <stdlib.h>

#include "platform/memory.h"

/* Beside the blocks that are polled: writes, and the reads of a scan. */
#define OTHER_REQUESTS 32
/* How much later than usual the true reply may be. Honest devices pay the first, though seldom. */
#define USUAL_MARGIN (30 * MILLISECOND)
#define REPEATER_MARGIN (250 * MILLISECOND)
/* One slow reply is forgotten over some multiple of this many others. */
#define LATENCY_DECAY 16

/* Writes to the same addresses count as one request, since their acknowledgements may be equal. */
struct known_request {
    int unit;
    bool writing;
    struct span span;
    uint64_t latest, previous; /* digests of its replies, which differ; 0 for none */
    bool was_stop;
    nanos answered_at;
};

struct known_unit {
    nanos latency; /* the longest in recent replies */
    bool repeats;  /* it has been seen to send a copy */
};

void duplicates_init(struct duplicates *duplicates, const struct link_settings *settings,
                     struct link *link)
{
    size_t capacity = OTHER_REQUESTS;
    for (size_t i = 0; i < settings->device_count; i++)
        capacity += settings->devices[i].block_count;
    *duplicates = (struct duplicates){
        .settings = settings,
        .link = link,
        .requests = memory_new(capacity, sizeof(struct known_request)),
        .capacity = capacity,
        .units = memory_new(UINT8_MAX + 1, sizeof(struct known_unit)),
    };
}

void duplicates_free(struct duplicates *duplicates)
{
    free(duplicates->requests);
    free(duplicates->units);
}

/* FNV-1a, and never 0. */
static uint64_t digest_of(const uint8_t *bytes, size_t length)
{
    uint64_t digest = 0xCBF29CE484222325;
    for (size_t i = 0; i < length; i++)
        digest = (digest ^ bytes[i]) * 0x100000001B3;
    return digest | UINT64_C(1) << 63;
}

/* Whether a request other than `except` has had this reply. */
static bool is_known(const struct duplicates *duplicates, uint64_t digest,
                     const struct known_request *except)
{
    for (size_t i = 0; i < duplicates->capacity; i++) {
        const struct known_request *known = &duplicates->requests[i];
        if (known == except)
            continue;
        if (known->latest == digest || known->previous == digest)
            return true;
    }
    return false;
}

static bool is_same(const struct known_request *known, const struct transfer *transfer)
{
    if (known->unit != transfer->device->unit || known->writing != transfer->writing)
        return false;
    return known->span.count == transfer->span.count && span_contains(known->span, transfer->span);
}

/* A new one takes the place of the one that was answered longest ago. */
static struct known_request *find_request(struct duplicates *duplicates,
                                          const struct transfer *transfer)
{
    struct known_request *oldest = duplicates->requests;
    for (size_t i = 0; i < duplicates->capacity; i++) {
        struct known_request *known = &duplicates->requests[i];
        if (is_same(known, transfer))
            return known;
        if (known->answered_at < oldest->answered_at)
            oldest = known;
    }
    *oldest = (struct known_request){
        .unit = transfer->device->unit, .writing = transfer->writing, .span = transfer->span};
    return oldest;
}

static void remember(struct known_request *known, const struct transfer *transfer, uint64_t digest,
                     nanos now)
{
    if (digest != known->latest)
        known->previous = known->latest;
    known->latest = digest;
    known->was_stop = transfer->urgency != URGENCY_NONE;
    known->answered_at = now;
}

static void hold(const struct duplicates *duplicates, const struct transfer *transfer, nanos margin,
                 struct held_reply *held)
{
    nanos wait = 2 * duplicates->units[transfer->device->unit].latency + margin;
    held->holding = true;
    held->until = transfer->sent_at + earlier(wait, duplicates->settings->timeout);
}

bool duplicates_admit(struct duplicates *duplicates, const struct transfer *transfer,
                      enum outcome outcome, const uint8_t *reply, size_t length,
                      struct held_reply *held, nanos now)
{
    struct known_unit *unit = &duplicates->units[transfer->device->unit];
    struct known_request *known = find_request(duplicates, transfer);
    uint64_t digest = digest_of(reply, length);
    bool is_second = held->holding;
    if (is_second) {
        duplicates->link->bad_frames++;
        unit->repeats = true;
    }
    *held = (struct held_reply){.outcome = outcome, .digest = digest};
    unit->latency = later(now - transfer->sent_at, unit->latency - unit->latency / LATENCY_DECAY);

    if (digest == known->latest) {
        /* Alone, it may be the acknowledgement of a move once more. So the stop is sent again. */
        bool is_first_stop = transfer->urgency != URGENCY_NONE && !known->was_stop;
        if (is_first_stop && unit->repeats && !is_second) {
            held->outcome = OUTCOME_TIMEOUT;
            hold(duplicates, transfer, USUAL_MARGIN, held);
            return false;
        }
    } else if (is_known(duplicates, digest, known)) {
        hold(duplicates, transfer, unit->repeats ? REPEATER_MARGIN : USUAL_MARGIN, held);
        return false;
    }
    remember(known, transfer, digest, now);
    return true;
}

enum outcome duplicates_release(struct duplicates *duplicates, const struct transfer *transfer,
                                struct held_reply *held, nanos now)
{
    remember(find_request(duplicates, transfer), transfer, held->digest, now);
    held->holding = false;
    return held->outcome;
}

bool duplicates_note_stray(struct duplicates *duplicates, const uint8_t *reply, size_t length)
{
    if (!is_known(duplicates, digest_of(reply, length), NULL))
        return false;
    duplicates->units[reply[0]].repeats = true;
    return true;
}

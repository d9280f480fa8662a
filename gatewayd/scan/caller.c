#include "gatewayd/scan/caller.h"

#include <errno.h>
#include <stdlib.h>

#include "adapters/device/cursor.h"
#include "platform/log.h"
#include "platform/memory.h"

#define ATTEMPTS 3
#define REOPEN_DELAY (300 * MILLISECOND)

struct reading {
    int unit;
    bool swapped;
    enum outcome outcome;
    struct transfer transfer;
};

typedef enum outcome read_function(struct caller *caller, struct transfer *transfer);

static void take_outcome(void *owner, const struct transfer *transfer, enum outcome outcome)
{
    struct caller *caller = owner;
    *caller->awaited = *transfer;
    caller->awaited = NULL;
    caller->outcome = outcome;
    caller->ready_at = clock_now() + caller->bus->link.pause;
}

static void hang_up(struct caller *caller)
{
    caller->bus->transport->close(caller->link);
    caller->open = false;
}

static short wait_until(const struct caller *caller, nanos time)
{
    const struct link *link = caller->link;
    return wakeup_wait(&caller->wakeup, link->fd, link->events, earlier(link->deadline, time));
}

static void serve_until(struct caller *caller, nanos time)
{
    short revents = wait_until(caller, time);
    if (caller->bus->transport->service(caller->link, revents, clock_now()) < 0)
        hang_up(caller);
}

/* On the link as it is. */
static enum outcome exchange(struct caller *caller, struct transfer *transfer)
{
    const struct transport *transport = caller->bus->transport;
    for (;;) {
        nanos now = transfer->sent_at = clock_now();
        if (!caller->open)
            return OUTCOME_LINK_LOST;
        if (now >= caller->ready_at && transport->accepts(caller->link, transfer->urgency, now))
            break;
        serve_until(caller, now < caller->ready_at ? caller->ready_at : NEVER);
    }
    caller->awaited = transfer;
    if (transport->send(caller->link, transfer) < 0)
        hang_up(caller);
    while (caller->awaited)
        serve_until(caller, NEVER);
    return caller->outcome;
}

static bool identifies(struct caller *caller, const struct device *device, read_function *read)
{
    struct conditions identity = device->profile->identity;
    struct image image;
    image_init(&image, device, 0);
    bool matches = true;
    for (size_t i = 0; i < identity.count && matches; i++) {
        size_t block = identity.items[i].point->block;
        struct transfer transfer = {.device = device, .span = device->blocks[block].span};
        matches = read(caller, &transfer) == OUTCOME_DONE;
        image_store(&image, block, transfer.data, 0);
        matches = matches && image_satisfies(&image, (struct conditions){&identity.items[i], 1}, 0);
    }
    image_free(&image);
    return matches;
}

static bool write_stop(struct caller *caller, const struct device *drive)
{
    const struct roles *roles = &drive->profile->roles;
    const struct sequence *writes = caller->immediate ? &roles->estop : &roles->stop;
    for (struct cursor cursor = {0}; cursor.step < writes->count;) {
        struct transfer transfer = {.device = drive};
        cursor_fill(&cursor, writes, &transfer);
        transfer.urgency = caller->immediate ? URGENCY_ESTOP : URGENCY_STOP;
        transfer.repeatable = true;
        if (exchange(caller, &transfer) != OUTCOME_DONE)
            return false;
        cursor_advance(&cursor, writes, &transfer, clock_now());
        caller->ready_at = later(caller->ready_at, cursor.resume_at);
    }
    return true;
}

static void stop_drive(struct caller *caller, const struct device *drive)
{
    for (int i = 0; i < ATTEMPTS && caller->open; i++)
        if (identifies(caller, drive, exchange) && write_stop(caller, drive))
            return;
    if (!caller->stop_unconfirmed)
        log_line(LEVEL_ERROR, "%s has not confirmed its stop", drive->name);
    caller->stop_unconfirmed = true;
}

static bool connect_link(struct caller *caller)
{
    const struct transport *transport = caller->bus->transport;
    int result = transport->open(caller->link, 0, clock_now());
    while (result == -EINPROGRESS) {
        short revents = wait_until(caller, NEVER);
        result = transport->open(caller->link, revents, clock_now());
    }
    caller->open = true;
    caller->ready_at = clock_now() + caller->bus->link.connect_pause;
    if (result < 0)
        hang_up(caller);
    return caller->open;
}

/* A link that does not outlast the stop is given up: no other request may be its first. */
static void open_link(struct caller *caller, int attempts)
{
    const struct bus_settings *bus = caller->bus;
    while (!connect_link(caller) && --attempts > 0)
        wakeup_wait(&caller->wakeup, -1, 0, clock_now() + REOPEN_DELAY);
    for (size_t i = 0; i < bus->device_count && caller->open; i++)
        if (profile_can_drive(bus->devices[i].profile))
            stop_drive(caller, &bus->devices[i]);
    caller->failed = !caller->open;
    if (caller->failed)
        log_line(LEVEL_ERROR, "cannot scan bus %s at %s: %s", bus->name, bus->link.endpoint,
                 caller->link->problem);
}

static enum outcome read_on_any_link(struct caller *caller, struct transfer *transfer)
{
    enum outcome outcome = OUTCOME_LINK_LOST;
    for (int i = 0; i < ATTEMPTS && outcome == OUTCOME_LINK_LOST && !caller->failed; i++) {
        if (!caller->open)
            open_link(caller, ATTEMPTS);
        outcome = exchange(caller, transfer);
    }
    return outcome;
}

static enum outcome read_once(struct caller *caller, struct transfer *transfer)
{
    struct reading asked = {transfer->device->unit,
                            transfer->device->profile->dialect.swapped_reads};
    if (caller->reading_count > 0 && caller->readings[0].unit != asked.unit)
        caller->reading_count = 0;
    for (size_t i = 0; i < caller->reading_count; i++) {
        const struct reading *known = &caller->readings[i];
        struct span span = known->transfer.span;
        if (known->swapped == asked.swapped && span_contains(span, transfer->span) &&
            span.count == transfer->span.count) {
            *transfer = known->transfer;
            return known->outcome;
        }
    }
    asked.outcome = read_on_any_link(caller, transfer);
    asked.transfer = *transfer;
    caller->readings = memory_resize(caller->readings, caller->reading_count + 1, sizeof asked);
    caller->readings[caller->reading_count++] = asked;
    return asked.outcome;
}

void caller_open(struct caller *caller, const struct bus_settings *bus, bool immediate)
{
    *caller = (struct caller){
        .bus = bus, .link = bus->transport->create(&bus->link), .immediate = immediate};
    caller->link->finish = take_outcome;
    caller->link->owner = caller;
    wakeup_open(&caller->wakeup);
    open_link(caller, 1);
}

void caller_close(struct caller *caller)
{
    if (caller->open)
        hang_up(caller);
    free(caller->readings);
    wakeup_close(&caller->wakeup);
    caller->bus->transport->destroy(caller->link);
}

bool caller_finds(struct caller *caller, const struct device *device)
{
    struct transfer transfer = {.device = device, .span = {TABLE_HOLDING, 0, 1}};
    /* Some models ignore an address that they lack, instead of refusing it. */
    if (device->block_count > 0)
        transfer.span = device->blocks[0].span;
    enum outcome outcome = read_once(caller, &transfer);
    return outcome == OUTCOME_DONE || outcome == OUTCOME_REFUSED;
}

bool caller_identifies(struct caller *caller, const struct device *device)
{
    return identifies(caller, device, read_once);
}

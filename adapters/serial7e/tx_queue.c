#include "adapters/serial7e/tx_queue.h"

#include <assert.h>
#include <string.h>

/* Beyond this many transfers the oldest reads are given up, so that a stop always finds room. */
#define CROWDED (TX_QUEUE_SIZE - 8)

void tx_queue_init(struct tx_queue *queue, const struct link_settings *settings)
{
    queue->settings = settings;
    queue->count = 0;
    queue->received_at = 0;
    queue->next_setting_at = 0;
}

static enum tx_kind kind_of(const struct transfer *transfer)
{
    if (!transfer->writing)
        return TX_READ;
    const struct sequence *drive = &transfer->device->profile->roles.drive;
    for (size_t i = 0; i < drive->count; i++)
        if (span_overlaps(drive->items[i].span, transfer->span))
            return TX_COMMAND;
    return transfer->urgency == URGENCY_NONE ? TX_SETTING : TX_COMMAND;
}

bool tx_queue_has_room(const struct tx_queue *queue)
{
    return queue->count < TX_QUEUE_SIZE;
}

static void end(struct tx_entry *entry, enum outcome outcome, const char *refusal)
{
    entry->state = TX_ENDED;
    entry->outcome = outcome;
    entry->transfer.refusal = refusal;
}

static bool is_open_read(const struct tx_entry *entry)
{
    return entry->kind == TX_READ && entry->state != TX_ENDED;
}

static bool is_open_read_of(const struct tx_entry *entry, uint32_t address)
{
    return is_open_read(entry) && entry->transfer.span.address == address;
}

static bool has_tries_left(const struct tx_entry *entry)
{
    return entry->tries < TX_QUEUE_TRIES;
}

static nanos sendable_at(const struct tx_queue *queue, const struct tx_entry *entry)
{
    if (entry->state != TX_WAITING)
        return NEVER;
    if (entry->kind == TX_COMMAND)
        return 0;
    if (entry->kind == TX_SETTING)
        return queue->next_setting_at;
    /* With two reads of one register out, a lost reply would leave all later ones a turn late. */
    for (const struct tx_entry *other = queue->entries; other < entry; other++)
        if (is_open_read_of(other, entry->transfer.span.address))
            return NEVER;
    return 0;
}

static void start_sending(struct tx_queue *queue, struct tx_entry *entry, nanos now,
                          struct packet *packet)
{
    *packet = (struct packet){.address = (uint8_t)entry->transfer.span.address};
    nanos has_left_at = now + tty_wire_time(&queue->settings->tty, PACKET_SIZE);
    if (entry->kind == TX_READ) {
        packet->type = PACKET_READ;
        entry->ends_at = has_left_at + queue->settings->timeout;
    } else {
        packet->type = PACKET_WRITE;
        memcpy(packet->data, entry->transfer.data, PACKET_DATA_SIZE);
        entry->ends_at = has_left_at + TX_QUEUE_SETTLE;
    }
    entry->tries++;
    entry->state = TX_SENT;
    entry->transfer.sent_at = now;
    if (entry->kind == TX_SETTING)
        queue->next_setting_at = entry->ends_at;
}

/* No write may reach the board after a stop, or after a newer write of its own register. */
static void supersede(struct tx_queue *queue, const struct transfer *newer)
{
    bool stops = newer->urgency != URGENCY_NONE;
    for (size_t i = 0; i < queue->count; i++) {
        struct tx_entry *entry = &queue->entries[i];
        if (entry->kind == TX_READ)
            continue;
        if (!stops && entry->transfer.span.address != newer->span.address)
            continue;
        entry->tries = TX_QUEUE_TRIES;
        if (entry->state == TX_WAITING)
            end(entry, OUTCOME_REFUSED,
                stops ? "a stop came before it was sent" : "a newer write came before it was sent");
    }
}

bool tx_queue_add(struct tx_queue *queue, const struct transfer *transfer, struct packet *packet)
{
    assert(tx_queue_has_room(queue) && span_bytes(transfer->span) == PACKET_DATA_SIZE);
    if (transfer->writing)
        supersede(queue, transfer);
    struct tx_entry *entry = &queue->entries[queue->count++];
    *entry = (struct tx_entry){.transfer = *transfer, .kind = kind_of(transfer)};
    if (sendable_at(queue, entry) > transfer->sent_at)
        return false;
    start_sending(queue, entry, transfer->sent_at, packet);
    return true;
}

nanos tx_queue_resume_at(const struct tx_queue *queue)
{
    nanos at = NEVER;
    for (size_t i = 0; i < queue->count; i++)
        at = earlier(at, sendable_at(queue, &queue->entries[i]));
    return at;
}

bool tx_queue_resume(struct tx_queue *queue, nanos now, struct packet *packet)
{
    struct tx_entry *chosen = NULL;
    for (size_t i = 0; i < queue->count; i++) {
        struct tx_entry *entry = &queue->entries[i];
        if (sendable_at(queue, entry) > now)
            continue;
        if (!chosen || entry->kind == TX_COMMAND)
            chosen = entry;
    }
    if (chosen)
        start_sending(queue, chosen, now, packet);
    return chosen != NULL;
}

void tx_queue_drained(struct tx_queue *queue)
{
    for (size_t i = 0; i < queue->count; i++) {
        struct tx_entry *entry = &queue->entries[i];
        bool is_sent_command = entry->kind == TX_COMMAND && entry->state == TX_SENT;
        if (is_sent_command && !entry->reported)
            end(entry, OUTCOME_DONE, NULL);
    }
}

/* The board ignored a frame for this entry's register. */
static void take_error(struct tx_entry *entry)
{
    bool safe = entry->kind == TX_READ || entry->transfer.repeatable;
    if (safe && has_tries_left(entry))
        entry->state = TX_WAITING;
    /* A command is left to the next of its stream, and to the check of the wheels. */
    else if (entry->kind != TX_COMMAND)
        end(entry, OUTCOME_REFUSED, "it reached the board with a wrong checksum");
}

/* An ERROR frame names only a register, so it is taken for each frame that is out for that one. */
static void receive_error(struct tx_queue *queue, const struct packet *packet)
{
    for (size_t i = 0; i < queue->count; i++) {
        struct tx_entry *entry = &queue->entries[i];
        if (entry->state == TX_SENT && entry->transfer.span.address == packet->address)
            take_error(entry);
    }
}

bool tx_queue_receive(struct tx_queue *queue, const struct packet *packet, nanos now)
{
    queue->received_at = now;
    if (packet->type == PACKET_ERROR) {
        receive_error(queue, packet);
        return false;
    }
    for (size_t i = 0; i < queue->count; i++) {
        struct tx_entry *entry = &queue->entries[i];
        if (is_open_read_of(entry, packet->address) && entry->tries > 0) {
            memcpy(entry->transfer.data, packet->data, PACKET_DATA_SIZE);
            end(entry, OUTCOME_DONE, NULL);
            return true;
        }
    }
    return false;
}

nanos tx_queue_deadline(const struct tx_queue *queue)
{
    if (queue->count > CROWDED)
        return 0;
    nanos deadline = NEVER;
    for (size_t i = 0; i < queue->count; i++) {
        const struct tx_entry *entry = &queue->entries[i];
        if (entry->state == TX_ENDED)
            return 0;
        /* A command ends when it has left the port, however long that takes. */
        if (entry->state == TX_SENT && entry->kind != TX_COMMAND)
            deadline = earlier(deadline, entry->ends_at);
    }
    return deadline;
}

/* Reads that wait behind it would only wait as long again. */
static void give_up(struct tx_queue *queue, const struct tx_entry *read)
{
    enum outcome outcome = OUTCOME_TIMEOUT;
    const char *refusal = NULL;
    if (queue->received_at > read->transfer.sent_at) {
        outcome = OUTCOME_REFUSED;
        refusal = "the board sends other frames, but does not answer this";
    }
    for (size_t i = 0; i < queue->count; i++)
        if (is_open_read_of(&queue->entries[i], read->transfer.span.address))
            end(&queue->entries[i], outcome, refusal);
}

static void expire(struct tx_queue *queue, struct tx_entry *entry)
{
    switch (entry->kind) {
    case TX_READ:
        if (has_tries_left(entry))
            entry->state = TX_WAITING;
        else
            give_up(queue, entry);
        break;
    case TX_SETTING:
        end(entry, OUTCOME_DONE, NULL);
        break;
    case TX_COMMAND:
        /* Until it is reported, it waits for the port and not for the time. */
        if (entry->reported)
            end(entry, OUTCOME_DONE, NULL);
        break;
    }
}

void tx_queue_expire(struct tx_queue *queue, nanos now)
{
    bool crowded = queue->count > CROWDED;
    for (size_t i = 0; i < queue->count; i++) {
        struct tx_entry *entry = &queue->entries[i];
        if (crowded && is_open_read(entry)) {
            give_up(queue, entry);
            crowded = false;
        }
        if (entry->state == TX_SENT && now >= entry->ends_at)
            expire(queue, entry);
    }
}

void tx_queue_abandon(struct tx_queue *queue)
{
    for (size_t i = 0; i < queue->count; i++) {
        queue->entries[i].tries = TX_QUEUE_TRIES;
        if (queue->entries[i].state != TX_ENDED)
            end(&queue->entries[i], OUTCOME_LINK_LOST, NULL);
    }
}

static void forget(struct tx_queue *queue, size_t place)
{
    queue->count--;
    memmove(&queue->entries[place], &queue->entries[place + 1],
            (queue->count - place) * sizeof(struct tx_entry));
}

bool tx_queue_collect(struct tx_queue *queue, struct transfer *transfer, enum outcome *outcome)
{
    for (size_t i = 0; i < queue->count;) {
        struct tx_entry *entry = &queue->entries[i];
        if (entry->state != TX_ENDED) {
            i++;
        } else if (entry->reported) {
            forget(queue, i);
        } else {
            *transfer = entry->transfer;
            *outcome = entry->outcome;
            entry->reported = true;
            /* An ERROR frame for it may still come. */
            bool may_resend = entry->kind == TX_COMMAND && transfer->repeatable;
            if (may_resend && has_tries_left(entry))
                entry->state = TX_SENT;
            else
                forget(queue, i);
            return true;
        }
    }
    return false;
}

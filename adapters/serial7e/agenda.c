#include "adapters/serial7e/agenda.h"

#include <assert.h>
#include <string.h>

/* Beyond this many transfers the oldest reads are given up, so that a stop always finds room. */
#define CROWDED (AGENDA_SIZE - 8)

void agenda_init(struct agenda *agenda, const struct link_settings *settings)
{
    agenda->settings = settings;
    agenda->count = 0;
    agenda->heard_at = 0;
    agenda->next_setting_at = 0;
}

static enum errand_kind kind_of(const struct transfer *transfer)
{
    if (!transfer->writing)
        return ERRAND_READ;
    const struct sequence *drive = &transfer->device->profile->roles.drive;
    for (size_t i = 0; i < drive->count; i++)
        if (span_overlaps(drive->items[i].span, transfer->span))
            return ERRAND_COMMAND;
    return transfer->urgency == URGENCY_NONE ? ERRAND_SETTING : ERRAND_COMMAND;
}

bool agenda_has_room(const struct agenda *agenda)
{
    return agenda->count < AGENDA_SIZE;
}

static void end(struct errand *errand, enum outcome outcome, const char *refusal)
{
    errand->state = ERRAND_ENDED;
    errand->outcome = outcome;
    errand->transfer.refusal = refusal;
}

static bool is_open_read(const struct errand *errand, uint32_t address)
{
    return errand->kind == ERRAND_READ && errand->state != ERRAND_ENDED &&
           errand->transfer.span.address == address;
}

static nanos may_go_at(const struct agenda *agenda, const struct errand *errand)
{
    if (errand->state != ERRAND_WAITING)
        return NEVER;
    if (errand->kind != ERRAND_READ)
        return errand->kind == ERRAND_SETTING ? agenda->next_setting_at : 0;
    /* With two reads of one register out, a lost reply would leave all later ones a turn late. */
    for (const struct errand *other = agenda->errands; other < errand; other++)
        if (is_open_read(other, errand->transfer.span.address))
            return NEVER;
    return 0;
}

static void launch(struct agenda *agenda, struct errand *errand, nanos now, struct packet *packet)
{
    bool writing = errand->transfer.writing;
    *packet = (struct packet){
        .type = writing ? PACKET_WRITE : PACKET_READ,
        .address = (uint8_t)errand->transfer.span.address,
    };
    if (writing)
        memcpy(packet->data, errand->transfer.data, PACKET_DATA_SIZE);
    errand->tries++;
    errand->state = ERRAND_SENT;
    errand->transfer.sent_at = now;
    errand->ends_at = now + tty_wire_time(&agenda->settings->tty, PACKET_SIZE) +
                      (writing ? AGENDA_SETTLE : agenda->settings->timeout);
    if (errand->kind == ERRAND_SETTING)
        agenda->next_setting_at = errand->ends_at;
}

/* No write may reach the board after a stop, or after a newer write of its own register. */
static void supersede(struct agenda *agenda, const struct transfer *newer)
{
    bool stops = newer->urgency != URGENCY_NONE;
    for (size_t i = 0; i < agenda->count; i++) {
        struct errand *errand = &agenda->errands[i];
        if (errand->kind == ERRAND_READ ||
            (!stops && errand->transfer.span.address != newer->span.address))
            continue;
        errand->tries = AGENDA_TRIES;
        if (errand->state == ERRAND_WAITING)
            end(errand, OUTCOME_REFUSED,
                stops ? "a stop came before it was sent" : "a newer write came before it was sent");
    }
}

bool agenda_add(struct agenda *agenda, const struct transfer *transfer, struct packet *packet)
{
    assert(agenda_has_room(agenda) && span_bytes(transfer->span) == PACKET_DATA_SIZE);
    if (transfer->writing)
        supersede(agenda, transfer);
    struct errand *errand = &agenda->errands[agenda->count++];
    *errand = (struct errand){.transfer = *transfer, .kind = kind_of(transfer)};
    if (may_go_at(agenda, errand) > transfer->sent_at)
        return false;
    launch(agenda, errand, transfer->sent_at, packet);
    return true;
}

nanos agenda_resume_at(const struct agenda *agenda)
{
    nanos at = NEVER;
    for (size_t i = 0; i < agenda->count; i++)
        at = earlier(at, may_go_at(agenda, &agenda->errands[i]));
    return at;
}

bool agenda_resume(struct agenda *agenda, nanos now, struct packet *packet)
{
    struct errand *chosen = NULL;
    for (size_t i = 0; i < agenda->count; i++) {
        struct errand *errand = &agenda->errands[i];
        if (may_go_at(agenda, errand) <= now && (!chosen || errand->kind == ERRAND_COMMAND))
            chosen = errand;
    }
    if (chosen)
        launch(agenda, chosen, now, packet);
    return chosen != NULL;
}

void agenda_drained(struct agenda *agenda)
{
    for (size_t i = 0; i < agenda->count; i++) {
        struct errand *errand = &agenda->errands[i];
        if (errand->kind == ERRAND_COMMAND && errand->state == ERRAND_SENT && !errand->reported)
            end(errand, OUTCOME_DONE, NULL);
    }
}

/* The board ignored a frame for this errand's register. */
static void take_error(struct errand *errand)
{
    bool safe = errand->kind == ERRAND_READ || errand->transfer.repeatable;
    if (safe && errand->tries < AGENDA_TRIES)
        errand->state = ERRAND_WAITING;
    /* A command is left to the next of its stream, and to the check of the wheels. */
    else if (errand->kind != ERRAND_COMMAND)
        end(errand, OUTCOME_REFUSED, "it reached the board with a wrong checksum");
}

bool agenda_receive(struct agenda *agenda, const struct packet *packet, nanos now)
{
    agenda->heard_at = now;
    for (size_t i = 0; i < agenda->count; i++) {
        struct errand *errand = &agenda->errands[i];
        if (errand->transfer.span.address != packet->address)
            continue;
        if (packet->type == PACKET_ERROR && errand->state == ERRAND_SENT)
            take_error(errand);
        if (packet->type == PACKET_RESPONSE && is_open_read(errand, packet->address) &&
            errand->tries > 0) {
            memcpy(errand->transfer.data, packet->data, PACKET_DATA_SIZE);
            end(errand, OUTCOME_DONE, NULL);
            return true;
        }
    }
    return false;
}

nanos agenda_deadline(const struct agenda *agenda)
{
    nanos deadline = agenda->count > CROWDED ? 0 : NEVER;
    for (size_t i = 0; i < agenda->count; i++) {
        const struct errand *errand = &agenda->errands[i];
        if (errand->state == ERRAND_ENDED)
            return 0;
        /* A command ends when it has left the port, however long that takes. */
        if (errand->state == ERRAND_SENT && errand->kind != ERRAND_COMMAND)
            deadline = earlier(deadline, errand->ends_at);
    }
    return deadline;
}

/* Reads that wait behind it would only wait as long again. */
static void give_up(struct agenda *agenda, const struct errand *read)
{
    bool talks = agenda->heard_at > read->transfer.sent_at;
    enum outcome outcome = talks ? OUTCOME_REFUSED : OUTCOME_TIMEOUT;
    const char *refusal = talks ? "the board sends other frames, but does not answer this" : NULL;
    for (size_t i = 0; i < agenda->count; i++)
        if (is_open_read(&agenda->errands[i], read->transfer.span.address))
            end(&agenda->errands[i], outcome, refusal);
}

static void expire(struct agenda *agenda, struct errand *errand)
{
    if (errand->kind == ERRAND_READ && errand->tries < AGENDA_TRIES)
        errand->state = ERRAND_WAITING;
    else if (errand->kind == ERRAND_READ)
        give_up(agenda, errand);
    else if (errand->kind == ERRAND_SETTING || errand->reported)
        end(errand, OUTCOME_DONE, NULL);
}

void agenda_expire(struct agenda *agenda, nanos now)
{
    bool crowded = agenda->count > CROWDED;
    for (size_t i = 0; i < agenda->count; i++) {
        struct errand *errand = &agenda->errands[i];
        if (crowded && errand->kind == ERRAND_READ && errand->state != ERRAND_ENDED) {
            give_up(agenda, errand);
            crowded = false;
        }
        if (errand->state == ERRAND_SENT && now >= errand->ends_at)
            expire(agenda, errand);
    }
}

void agenda_abandon(struct agenda *agenda)
{
    for (size_t i = 0; i < agenda->count; i++) {
        agenda->errands[i].tries = AGENDA_TRIES;
        if (agenda->errands[i].state != ERRAND_ENDED)
            end(&agenda->errands[i], OUTCOME_LINK_LOST, NULL);
    }
}

static void forget(struct agenda *agenda, size_t place)
{
    agenda->count--;
    memmove(&agenda->errands[place], &agenda->errands[place + 1],
            (agenda->count - place) * sizeof(struct errand));
}

bool agenda_collect(struct agenda *agenda, struct transfer *transfer, enum outcome *outcome)
{
    for (size_t i = 0; i < agenda->count;) {
        struct errand *errand = &agenda->errands[i];
        if (errand->state != ERRAND_ENDED) {
            i++;
        } else if (errand->reported) {
            forget(agenda, i);
        } else {
            *transfer = errand->transfer;
            *outcome = errand->outcome;
            errand->reported = true;
            if (errand->kind == ERRAND_COMMAND && transfer->repeatable &&
                errand->tries < AGENDA_TRIES)
                errand->state = ERRAND_SENT;
            else
                forget(agenda, i);
            return true;
        }
    }
    return false;
}

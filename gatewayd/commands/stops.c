#include "gatewayd/commands/stops.h"

#include <stdlib.h>
#include <string.h>

#include "gatewayd/commands/duplicates.h"
#include "gatewayd/commands/peek.h"
#include "gatewayd/commands/quota.h"
#include "gatewayd/vehicle/restore.h"
#include "platform/memory.h"
#include "platform/thread.h"

#define SAVE_TIMEOUT (500 * MILLISECOND)
#define AWAITING_SAVE_MAX 64
#define UNANSWERED_BYTES_MAX ((size_t)256 * 1024)
/* What a command needs beside its correlation data. */
#define COMMAND_BYTES 512

/* Each stop is a write to every device, so a flood of them would leave no time to read one. */
#define MERGE_SPAN (50 * MILLISECOND)

/* A bridge brings each stop twice. The second must not outdate what answers the first. */
#define ECHO_SPAN SECOND

/* Motion waits for a duplicate on the main route, and nothing for one on the other. */
static const nanos duplicate_timeout[ROUTES] = {
    [ROUTE_MAIN] = 100 * MILLISECOND,
    [ROUTE_STOPS] = SECOND,
};

/* Each has room of its own, so that a flood of stops costs an e-stop nothing. */
enum kind {
    KIND_ESTOP,
    KIND_STOP,
    KINDS
};

static const char *const verbs[KINDS] = {"estop", "stop"};

/* Oldest first. */
struct unanswered {
    struct command *first, *last;
    size_t count;
    size_t bytes;
    struct quota quota;
};

struct stops {
    pthread_mutex_t lock;
    struct vehicle *vehicle;
    struct unanswered unanswered[KINDS];
    struct stop_counts counts;
    nanos carried_out_at[KINDS];
    bool is_newest_command[KINDS]; /* no command has run since */
    bool is_deferred[KINDS];
    uint64_t last_fingerprint[KINDS];
    struct stop_receipt last_receipt[KINDS];
    bool in_use[ROUTES];
    nanos heard_at[ROUTES];
    bool told_of_deafness;
    struct duplicates awaited[ROUTES][KINDS];
};

bool stops_is_verb(const char *verb)
{
    return strcmp(verb, verbs[KIND_ESTOP]) == 0 || strcmp(verb, verbs[KIND_STOP]) == 0;
}

static size_t bytes_of(const struct command *command)
{
    return COMMAND_BYTES + command->return_address.correlation_size;
}

static void push(struct unanswered *queue, struct command *command)
{
    if (queue->first)
        queue->last->next = command;
    else
        queue->first = command;
    queue->last = command;
    queue->count++;
    queue->bytes += bytes_of(command);
}

static struct command *pop(struct unanswered *queue)
{
    struct command *command = queue->first;
    queue->first = command->next;
    queue->count--;
    queue->bytes -= bytes_of(command);
    return command;
}

struct stops *stops_create(struct vehicle *vehicle)
{
    struct stops *stops = memory_new(1, sizeof *stops);
    thread_mutex_init(&stops->lock);
    stops->vehicle = vehicle;
    stops->in_use[ROUTE_MAIN] = true;
    return stops;
}

void stops_destroy(struct stops *stops)
{
    for (enum kind kind = 0; kind < KINDS; kind++)
        while (stops->unanswered[kind].first)
            command_destroy(pop(&stops->unanswered[kind]));
    pthread_mutex_destroy(&stops->lock);
    free(stops);
}

/* With the lock. */
static void carry_out(struct stops *stops, enum kind kind, const char *source)
{
    struct stop_receipt receipt = kind == KIND_ESTOP ? vehicle_estop(stops->vehicle, source)
                                                     : vehicle_stop(stops->vehicle, source);
    stops->carried_out_at[kind] = clock_now();
    stops->is_newest_command[kind] = true;
    stops->is_deferred[kind] = false;
    stops->last_fingerprint[kind] = 0;
    stops->last_receipt[kind] = receipt;
}

/* With the lock: carries out those that are due by `time`. Returns when the next is. */
static nanos carry_out_deferred(struct stops *stops, nanos time)
{
    nanos next = NEVER;
    for (enum kind kind = 0; kind < KINDS; kind++) {
        nanos due = stops->carried_out_at[kind] + MERGE_SPAN;
        if (!stops->is_deferred[kind])
            continue;
        if (time >= due)
            carry_out(stops, kind, "");
        else
            next = earlier(next, due);
    }
    return next;
}

void stops_hand_over(struct stops *stops, const struct config *config, struct vehicle *vehicle)
{
    struct snapshot snapshot = {0};
    alarms_init(&snapshot.alarms, &config->policy);
    pthread_mutex_lock(&stops->lock);
    restore_from_predecessor(vehicle, stops->vehicle);
    stops->vehicle = vehicle;
    stops->last_fingerprint[KIND_ESTOP] = stops->last_fingerprint[KIND_STOP] = 0;
    /* Each vehicle numbers the versions of its latches anew. */
    vehicle_snapshot(vehicle, &snapshot);
    for (struct command *each = stops->unanswered[KIND_ESTOP].first; each; each = each->next)
        each->stop.latch_version = snapshot.alarms.latch_version;
    pthread_mutex_unlock(&stops->lock);
    alarms_free(&snapshot.alarms);
}

/* ---- Obeying ---- */

void stops_expect(struct stops *stops)
{
    pthread_mutex_lock(&stops->lock);
    vehicle_expect_command(stops->vehicle);
    pthread_mutex_unlock(&stops->lock);
}

/* With the lock. One of that kind was carried out that recently, and no command has run since. */
static bool follows_within(const struct stops *stops, enum kind kind, nanos span, nanos now)
{
    return stops->is_newest_command[kind] && now < stops->carried_out_at[kind] + span;
}

/* With the lock. It has the id and all else of the last one, and nothing has happened since. */
static bool is_echo(const struct stops *stops, enum kind kind, const struct command *command,
                    uint64_t fingerprint, nanos now)
{
    if (!command->id || fingerprint != stops->last_fingerprint[kind])
        return false;
    return follows_within(stops, kind, ECHO_SPAN, now) &&
           vehicle_stop_is_in_force(stops->vehicle, stops->last_receipt[kind].number);
}

/* With the lock. Counts it against its sender's quota. */
static bool may_answer(struct unanswered *queue, const struct command *command,
                       const struct raw_command *raw, nanos now)
{
    if (queue->bytes >= UNANSWERED_BYTES_MAX)
        return false;
    /* The payload of one that is too large is never parsed. */
    size_t work = raw->size > COMMAND_BYTES_MAX ? bytes_of(command) : command->size;
    return quota_allows(&queue->quota, command->source_hash, work, now);
}

/* With the lock. Takes over the command. */
static void obey(struct stops *stops, enum kind kind, struct command *command,
                 const struct raw_command *raw, uint64_t fingerprint)
{
    nanos now = clock_now();
    struct unanswered *queue = &stops->unanswered[kind];
    peek_sender(command, raw);
    bool gets_reply = may_answer(queue, command, raw, now);
    stops->counts.obeyed++;
    if (!gets_reply && follows_within(stops, kind, MERGE_SPAN, now)) {
        stops->is_deferred[kind] = true;
    } else {
        /* It waits to learn its source only if that is quick. */
        if (raw->size <= PEEK_BYTES)
            peek_id_and_source(command, raw);
        if (!is_echo(stops, kind, command, fingerprint, now))
            carry_out(stops, kind, command->source);
        stops->last_fingerprint[kind] = fingerprint;
        command->stop = stops->last_receipt[kind];
        command->obeyed_at = stops->carried_out_at[kind];
        if (gets_reply && raw->size > PEEK_BYTES)
            peek_id_and_source(command, raw);
    }

    struct entry entry = command_entry(verbs[kind], now);
    command_record(stops->vehicle, &entry, command->source, ACCEPTED);
    if (gets_reply) {
        push(queue, command);
        vehicle_notify(stops->vehicle, NEWS_STATE);
    } else {
        stops->counts.dropped_replies++;
        command_destroy(command);
    }
}

void stops_receive(struct stops *stops, enum route route, struct raw_command *raw)
{
    enum kind kind = strcmp(raw->verb, verbs[KIND_ESTOP]) == 0 ? KIND_ESTOP : KIND_STOP;
    enum route other = route == ROUTE_MAIN ? ROUTE_STOPS : ROUTE_MAIN;
    uint64_t fingerprint = peek_fingerprint(raw);
    pthread_mutex_lock(&stops->lock);
    stops->heard_at[route] = clock_now();
    if (duplicates_take(&stops->awaited[route][kind], fingerprint)) {
        return_address_free(&raw->return_address);
    } else {
        obey(stops, kind, command_create(raw), raw, fingerprint);
        if (stops->in_use[other])
            duplicates_expect(&stops->awaited[other][kind], fingerprint, clock_now());
    }
    pthread_mutex_unlock(&stops->lock);
}

nanos stops_last_estop(struct stops *stops)
{
    pthread_mutex_lock(&stops->lock);
    nanos at = stops->carried_out_at[KIND_ESTOP];
    pthread_mutex_unlock(&stops->lock);
    return at;
}

/* ---- Routes ---- */

/* With the lock. */
static void forget_duplicates(struct stops *stops, enum route route, nanos before)
{
    for (enum kind kind = 0; kind < KINDS; kind++)
        duplicates_forget(&stops->awaited[route][kind], before);
}

/* With the lock. When the oldest stop whose duplicate is awaited was obeyed, or NEVER. */
static nanos oldest_awaited(const struct stops *stops, enum route route)
{
    return earlier(duplicates_oldest(&stops->awaited[route][KIND_ESTOP]),
                   duplicates_oldest(&stops->awaited[route][KIND_STOP]));
}

void stops_reset_route(struct stops *stops, enum route route, bool in_use)
{
    pthread_mutex_lock(&stops->lock);
    forget_duplicates(stops, route, NEVER);
    stops->in_use[route] = in_use;
    pthread_mutex_unlock(&stops->lock);
}

/* With the lock. */
static void forget_lost_duplicates(struct stops *stops, enum route route, nanos caught_up_to,
                                   bool *is_deaf)
{
    nanos before = caught_up_to - duplicate_timeout[route];
    if (route == ROUTE_STOPS && oldest_awaited(stops, route) < before) {
        /* While they keep coming, catching up may have overtaken e-stops that wait for a window. */
        if (stops->heard_at[route] >= caught_up_to)
            return;
        if (stops->heard_at[route] == 0 && !stops->told_of_deafness)
            *is_deaf = stops->told_of_deafness = true;
    }
    forget_duplicates(stops, route, before);
}

struct route_check stops_check_route(struct stops *stops, enum route route, nanos caught_up_to,
                                     nanos now)
{
    struct route_check check = {0};
    pthread_mutex_lock(&stops->lock);
    check.due = carry_out_deferred(stops, now);
    forget_lost_duplicates(stops, route, caught_up_to, &check.is_deaf);
    nanos oldest = oldest_awaited(stops, route);
    pthread_mutex_unlock(&stops->lock);
    if (oldest == NEVER)
        return check;
    nanos expected_by = oldest + duplicate_timeout[route];
    if (now <= expected_by)
        check.due = earlier(check.due, expected_by + MILLISECOND);
    else
        check.must_catch_up = true;
    return check;
}

bool stops_begin_command(struct stops *stops, bool estops_only, struct answer *answer)
{
    pthread_mutex_lock(&stops->lock);
    const struct duplicates *behind = stops->awaited[ROUTE_MAIN];
    size_t overtakers = behind[KIND_ESTOP].count;
    if (!estops_only)
        overtakers += behind[KIND_STOP].count;
    if (overtakers == 0) {
        carry_out_deferred(stops, NEVER);
        stops->is_newest_command[KIND_ESTOP] = stops->is_newest_command[KIND_STOP] = false;
        return true;
    }
    pthread_mutex_unlock(&stops->lock);
    return answer_refuse(answer, REFUSED_STALE, "a stop that was sent after it has overtaken it");
}

void stops_end_command(struct stops *stops)
{
    pthread_mutex_unlock(&stops->lock);
}

/* ---- Replies ---- */

struct command *stops_take(struct stops *stops, struct latch_saver *latches, nanos shown_at,
                           nanos now, nanos *due)
{
    struct command *taken = NULL;
    pthread_mutex_lock(&stops->lock);
    for (enum kind kind = 0; kind < KINDS && !taken; kind++) {
        struct unanswered *queue = &stops->unanswered[kind];
        const struct command *oldest = queue->first;
        if (!oldest || oldest->obeyed_at > shown_at)
            continue;
        nanos answer_by = oldest->obeyed_at + SAVE_TIMEOUT;
        bool may_wait = kind == KIND_ESTOP && now < answer_by && queue->count <= AWAITING_SAVE_MAX;
        if (may_wait && !latch_saver_has_saved(latches, oldest->stop.latch_version))
            *due = earlier(*due, answer_by);
        else
            taken = pop(queue);
    }
    pthread_mutex_unlock(&stops->lock);
    return taken;
}

bool stops_are_unanswered(struct stops *stops)
{
    pthread_mutex_lock(&stops->lock);
    bool any = stops->unanswered[KIND_ESTOP].first || stops->unanswered[KIND_STOP].first;
    pthread_mutex_unlock(&stops->lock);
    return any;
}

struct stop_counts stops_take_counts(struct stops *stops)
{
    pthread_mutex_lock(&stops->lock);
    struct stop_counts counts = stops->counts;
    stops->counts = (struct stop_counts){0};
    pthread_mutex_unlock(&stops->lock);
    return counts;
}

/*
 * The verbs stop and estop. Each comes by up to two routes, on two threads. Whichever comes first
 * is obeyed at once, and waits here for the face to answer it; its duplicate is dropped. In a
 * flood, those that get no reply are deferred for a moment and carried out as one.
 *
 * The daemon owns it, and it outlasts reloads. Any thread may call these functions. They take a
 * lock of their own, before the vehicle's.
 */
#pragma once

#include "gatewayd/commands/command.h"
#include "gatewayd/storage/latch_saver.h"

enum route {
    ROUTE_MAIN,  /* carries every command, in the order of sending */
    ROUTE_STOPS, /* carries only stops, which may so overtake other commands */
    ROUTES
};

/* Whether it is one of the two. */
bool stops_is_verb(const char *verb);

/* With only the main route in use. */
struct stops *stops_create(struct vehicle *vehicle);

/* Once no route hears any more. Those that still wait get no reply. */
void stops_destroy(struct stops *stops);

/* For a reload: `vehicle` inherits from the last one, and no stop falls between the two. */
void stops_hand_over(struct stops *stops, const struct config *config, struct vehicle *vehicle);

/* Bytes have come that may be one: see vehicle_expect_command(). */
void stops_expect(struct stops *stops);

/* Obeys it, whatever its payload, unless it is a duplicate. Takes over the return address. */
void stops_receive(struct stops *stops, enum route route, struct raw_command *raw);

/* When the last e-stop was obeyed, or 0. */
nanos stops_last_estop(struct stops *stops);

/* ---- Routes ---- */

/* The route has no connection, or a new one: no duplicate of an earlier stop will come by it. */
void stops_reset_route(struct stops *stops, enum route route, bool in_use);

struct route_check {
    nanos due;          /* when to check again */
    bool must_catch_up; /* a duplicate is overdue, and only a later `caught_up_to` ends the wait */
    bool is_deaf; /* the second route has lost a stop, and never brought one; true only once */
};

/*
 * For the route's own thread: carries out what was deferred, and gives up on duplicates that were
 * lost. All that the route had for us by `caught_up_to` has been received.
 */
struct route_check stops_check_route(struct stops *stops, enum route route, nanos caught_up_to,
                                     nanos now);

/*
 * Brackets the running of a command from the main route that a stop must outdate. False, after
 * refusing, if one that was sent later has overtaken it; only an e-stop counts if `estops_only`.
 * If true, the lock is held and no stop is obeyed until stops_end_command(), so be quick.
 */
bool stops_begin_command(struct stops *stops, bool estops_only, struct answer *answer);

/* Releases the lock. */
void stops_end_command(struct stops *stops);

/* ---- Replies ---- */

/*
 * The next stop to answer, which is the caller's; or NULL. It was obeyed by `shown_at`, and an
 * e-stop has given its latch time to be saved. Lowers `*due` to when such a wait ends.
 */
struct command *stops_take(struct stops *stops, struct latch_saver *latches, nanos shown_at,
                           nanos now, nanos *due);

/* Whether any waits for stops_take(). */
bool stops_are_unanswered(struct stops *stops);

struct stop_counts {
    uint64_t obeyed;
    uint64_t dropped_replies;
};

/* Since they were last taken. */
struct stop_counts stops_take_counts(struct stops *stops);

/*
 * The verbs stop and estop. Two connections hear each, on two threads. The copy that comes first
 * is obeyed at once, and waits here for the MQTT thread to answer it; the other is dropped.
 * In a flood, those that get no reply are put off for a moment and carried out as one.
 *
 * Any thread may call these. They take a lock of their own, before the vehicle's.
 */
#pragma once

#include "gatewayd/commands/command.h"

enum route {
    ROUTE_MAIN, /* the connection that carries every command, in the order of sending */
    ROUTE_STOPS,
    ROUTES
};

bool stops_is_verb(const char *verb);

struct stops *stops_create(struct vehicle *vehicle);
void stops_destroy(struct stops *stops);

/* For a reload: `vehicle` inherits from the last one, and no stop falls between the two. */
void stops_hand_over(struct stops *stops, const struct config *config, struct vehicle *vehicle);

/* Bytes have come that may be one: see vehicle_expect_command(). */
void stops_expect(struct stops *stops);

/* Takes over the return address. */
void stops_hear(struct stops *stops, enum route route, struct inbound *inbound);

/* When the last e-stop was obeyed, or 0. */
nanos stops_last_estop(struct stops *stops);

/* ---- Copies ---- */

/* The route has no connection, or a new one: no copy of an earlier stop will come by it. */
void stops_reset_route(struct stops *stops, enum route route, bool in_use);

/*
 * For the route's own thread: carries out what was put off, and finds out whether the broker has
 * dropped copies that are overdue. Returns when to call it next.
 */
nanos stops_run(struct stops *stops, enum route route, struct broker *broker, nanos now);

/*
 * Brackets the running of a command from the main route that a stop must outdate. False, after
 * refusing, if one that was sent later has overtaken it; only an e-stop counts if `estops_only`.
 * If true, no stop is obeyed until stops_end_command(), so be quick.
 */
bool stops_begin_command(struct stops *stops, bool estops_only, struct answer *answer);
void stops_end_command(struct stops *stops);

/* ---- Replies ---- */

/*
 * The next stop to answer, which is the caller's; or NULL. It was obeyed by `shown_at`, and an
 * e-stop has given its latch time to be saved. Lowers `*due` to when such a wait ends.
 */
struct command *stops_take(struct stops *stops, struct latch_saver *latches, nanos shown_at,
                           nanos now, nanos *due);

bool stops_are_unanswered(struct stops *stops);

/* Moves its counts over. */
void stops_count(struct stops *stops, struct mqtt_counters *counters);

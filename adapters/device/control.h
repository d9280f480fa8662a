/*
 * One device's life: carries out its order with the writes that its profile gives for setting up,
 * enabling, driving, stopping and releasing. It turns orders, samples and replies into the events
 * of states.h, and says what each state writes.
 *
 * Pure: no I/O and no clock, and only control_init() allocates. It belongs to its bus's thread, and
 * has no lock. This is the header for other folders, which may read `order` and `profile` and
 * change no field.
 */
#pragma once

#include "adapters/device/control_state.h"

/* `image` must outlive it. A drive starts with a stop to write. */
void control_init(struct control *control, const struct image *image);
/* Frees its copies of the profile's writes, not `control` itself. */
void control_free(struct control *control);

/* Before the first update: takes over what an earlier run has left in the device. */
void control_inherit(struct control *control, const struct progress *progress);

/* Call before each choice of what to send: it is the last check of epoch and expiry. */
void control_update(struct control *control, const struct order *order, nanos now);

/* When control_update() must run next, whether or not the link is free. */
nanos control_deadline(const struct control *control);

/* True once each time that it needs the device's safety blocks read ahead of their schedule. */
bool control_take_read_request(struct control *control, nanos now);

/* When it next has something to write, and how urgently. */
nanos control_due(const struct control *control, enum urgency *urgency);
/* Fills in that write, once it is due. A stop is taken again while an earlier try is in flight. */
void control_take(struct control *control, struct transfer *transfer, nanos now);
/* Takes the outcome of such a transfer, and ignores it if its sequence has been dropped. */
void control_finish(struct control *control, const struct transfer *transfer, enum outcome outcome,
                    nanos now);

/* The device has gone. If it is a drive, or a stop in it could be lost, it gets one anew. */
void control_note_offline(struct control *control, nanos now);
/* It answers again. A stop that it may have missed is due at once. */
void control_note_online(struct control *control, nanos now);
/* A stop that was waiting for its next try is due at once, unless the device is away and still. */
void control_link_opened(struct control *control);

/* A block was read: looks for rest, for movement against a stop, and for a restart. */
void control_observe(struct control *control, nanos now);

/* It may be moving, and its stop cannot be written, or confirmed, until a probe has found it. */
bool control_needs_probe(const struct control *control);

/* Whether a write or an action may go out now. With `motion`, it can set the device moving. */
bool control_admits_command(const struct control *control, bool motion);
/* One is going out. With `motion` or a lease that ends, the device may be moving from now on. */
void control_note_command(struct control *control, bool motion, struct lease lease, nanos now);

/* What the supervisor is told of the device. */
struct progress control_progress(const struct control *control);

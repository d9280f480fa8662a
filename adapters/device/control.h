/*
 * One device's life: carries out its order with the writes that its profile gives for setting up,
 * enabling, driving, stopping and releasing. It turns orders, samples and replies into the events
 * of states.h, and says what each state writes.
 *
 * Pure: no I/O and no clock, and only control_init() allocates. It belongs to its bus's thread.
 */
#pragma once

#include "adapters/device/control_state.h"

/* `image` must outlive it. */
void control_init(struct control *control, const struct image *image);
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
void control_take(struct control *control, struct transfer *transfer, nanos now);
void control_finish(struct control *control, const struct transfer *transfer, enum outcome outcome,
                    nanos now);

/* The device has gone, or answers again, or its link has been opened. */
void control_note_offline(struct control *control, nanos now);
void control_note_online(struct control *control, nanos now);
void control_link_opened(struct control *control);

/* A block was read. */
void control_observe(struct control *control, nanos now);

/* It may be moving, and its stop cannot be written, or confirmed, until a probe has found it. */
bool control_needs_probe(const struct control *control);

/* Whether a write or an action may go out now, and that one does. */
bool control_admits_command(const struct control *control, bool motion);
void control_note_command(struct control *control, bool motion, struct lease lease, nanos now);

struct progress control_progress(const struct control *control);

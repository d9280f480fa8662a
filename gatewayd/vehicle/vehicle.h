/*
 * Where the threads meet: the supervisor, the latest values and the buses, behind one short lock.
 * Whichever thread has a command or a sample takes that lock, lets the supervisor decide, and posts
 * the orders to the buses itself.
 *
 * The main thread creates, starts, halts and destroys it. Any thread may call the rest, and none of
 * them waits for anything but the lock. Under it only the locks of a bus's mailbox, the events, the
 * recorder and the log are taken, one at a time; docs/architecture.md has the whole order.
 *
 * Whatever takes the lock to ask the supervisor first lets it catch up with the time, so that a
 * deadline holds even if the main thread is late.
 */
#pragma once

#include "gatewayd/events/alarms.h"
#include "gatewayd/monitor/stop_report.h"
#include "gatewayd/safety/source_table.h"
#include "gatewayd/vehicle/recorder.h"
#include "gatewayd/vehicle/subscriber.h"

/* What became of a stop or an e-stop. */
struct stop_receipt {
    uint32_t number;        /* as in state.stop */
    uint64_t latch_version; /* that holds it */
};

/* The vehicle at one moment. It belongs to whoever took it. */
struct snapshot {
    nanos at;
    nanos tick_at;    /* the same, but in a later millisecond than any stop: a stamp that passes */
    uint64_t version; /* steps with the status, the driver, an alarm, `stop` or a set pose */
    uint64_t drive_samples; /* steps with each poll cycle of the drive */
    enum status status;
    bool has_driver;
    char driver[SOURCE_SIZE];
    struct alarms alarms;
    struct stop_report stop;
    struct measurements measured;
};

/* ---- Its life ---- */

/* No bus runs yet, but commands are taken. `config` must outlive it. */
struct vehicle *vehicle_create(const struct config *config);

/* Starts the bus threads. */
void vehicle_start(struct vehicle *vehicle);

/* Lets time pass. Returns when to call it next, unless NEWS_DEADLINE comes before. */
nanos vehicle_advance(struct vehicle *vehicle);

/* Sends each bus thread a heartbeat. Returns the name of one that missed the last, or NULL. */
const char *vehicle_find_hung_bus(struct vehicle *vehicle);

/* Stops every device, and refuses motion from then on. */
void vehicle_shut_down(struct vehicle *vehicle);

/* Then, if that takes too long: a device that has not confirmed its stop gets its harshest. */
void vehicle_escalate(struct vehicle *vehicle);

/* Ends the bus threads. Jobs that were left can still be taken. */
void vehicle_halt(struct vehicle *vehicle);

/* Then: wheels that could not be seen at rest stay on record as a latch. True if there are any. */
bool vehicle_give_up_stop(struct vehicle *vehicle);

/* Once it has halted, or if it never started, and when no other thread uses it. */
void vehicle_destroy(struct vehicle *vehicle);

/* ---- Before the start, so that the first write to each device knows of it. See restore.h. ---- */

/* Latches a cause, with its words. `source` is who had raised it: a sender, or a device. */
void vehicle_latch(struct vehicle *vehicle, int cause, const char *source, const char *message);

/* Likewise for an unlatched one, which lasts until a reading ends it. */
void vehicle_resume_cause(struct vehicle *vehicle, int cause, const char *source,
                          const char *message);

/* The device had reported an e-stop, which stands until it is read to say otherwise. */
void vehicle_resume_estop_report(struct vehicle *vehicle, const struct device *device);

/* The first step of a reload: the stop in force, and who holds the vehicle. */
void vehicle_inherit_stop(struct vehicle *vehicle, struct vehicle *predecessor);

/* The last: what is left in the devices of the same name, and the pose. Its buses have halted. */
void vehicle_inherit_devices(struct vehicle *vehicle, const struct vehicle *predecessor);

/* When that was last done, or 0. A command that was sent before then must not run. */
nanos vehicle_reloaded_at(const struct vehicle *vehicle);

/* ---- Commands. A `source` is "" if the sender gave none. ---- */

/* Something has come that may be one. It changes nothing, but lets the drive get it sooner. */
void vehicle_expect_command(struct vehicle *vehicle);

/* Stops every device at once, and latches. The buses have the order when it returns. */
struct stop_receipt vehicle_estop(struct vehicle *vehicle, const char *source);

/* Stops every device gently. Likewise. */
struct stop_receipt vehicle_stop(struct vehicle *vehicle, const char *source);

/* A fleet manager's pause, or its end. */
void vehicle_pause(struct vehicle *vehicle, const char *source, bool paused);

/* Of `request`, give the form, the motion, `clamp` and the ttl; the rest comes from `source` and
 * `stamp`. */
void vehicle_drive(struct vehicle *vehicle, const char *source, const struct stamp *stamp,
                   struct drive_request request, struct answer *answer);

/* A zero drive that was refused, here or before. From the driver, it still stops. */
void vehicle_refused_zero(struct vehicle *vehicle, const char *source, const struct stamp *stamp);

/* False if the answer is yet to come, from vehicle_reset_ended(). */
bool vehicle_reset(struct vehicle *vehicle, const struct stamp *stamp, struct answer *answer);

/* True, with its answer, once the reset that was begun has ended. */
bool vehicle_reset_ended(struct vehicle *vehicle, struct answer *answer);

/* Refuses unless the vehicle is seen at rest. Returns the epoch of the pose. */
uint64_t vehicle_set_pose(struct vehicle *vehicle, struct pose pose, struct answer *answer);

/* If the job is accepted, it is the bus's until vehicle_take_job() gives it to that subscriber. */
void vehicle_submit(struct vehicle *vehicle, struct subscriber *subscriber, struct job *job,
                    const struct stamp *stamp, struct answer *answer);

/* The subscriber's next job that has ended, or NULL. */
struct job *vehicle_take_job(struct vehicle *vehicle, struct subscriber *subscriber);

/* Commands can no longer be heard, so what depends on them stops. */
void vehicle_lose_broker(struct vehicle *vehicle);

/* Why the latch file cannot be written, or NULL once it can. */
void vehicle_note_unsaved(struct vehicle *vehicle, const char *problem);

/* ---- News ---- */

/*
 * `interests` is a set of enum news. The subscriber is the vehicle's. It starts out woken, which is
 * how it learns of what happened before, such as latches that are yet to be saved.
 */
struct subscriber *vehicle_subscribe(struct vehicle *vehicle, unsigned interests);

/* Wakes those who are interested, for a change that was made outside the vehicle. Takes no lock. */
void vehicle_notify(struct vehicle *vehicle, unsigned news);

/* The next device that has ended a poll cycle, come or gone since it was last taken; or NULL. */
const struct device *vehicle_take_changed(struct vehicle *vehicle, struct subscriber *subscriber);

/* As bus_take_counters(), for the bus at that place in the configuration. */
void vehicle_take_counters(struct vehicle *vehicle, size_t bus, struct bus_counters *counters,
                           struct device_counters *devices);

/* ---- Questions ---- */

/* Initialize `alarms` once, and zero the rest; parts are copied only when they have changed. */
void vehicle_snapshot(struct vehicle *vehicle, struct snapshot *snapshot);

/* Refuses, and says why, if motion is blocked. */
void vehicle_check_motion(struct vehicle *vehicle, struct answer *answer);

/* Of one cause, without the cost of a snapshot. */
struct cause_state vehicle_cause(struct vehicle *vehicle, int cause);

/* The latest values of the device that `image` was made for. */
void vehicle_copy_image(struct vehicle *vehicle, struct image *image);

/* Whether the device answers. */
bool vehicle_is_online(struct vehicle *vehicle, const struct device *device);

/* Whether a stop would reach the device now. */
bool vehicle_can_stop(struct vehicle *vehicle, const struct device *device);

/* Whether that is the latest stop, and no motion has been accepted since. */
bool vehicle_stop_is_in_force(struct vehicle *vehicle, uint32_t number);

/* How the device has taken the newest stop that was meant for it. */
enum stop_status vehicle_stop_state(struct vehicle *vehicle, const struct device *device);

/* Whether its stop is unconfirmed, unless it is offline and was not moving as far as we know. */
bool vehicle_awaits_stop(struct vehicle *vehicle, const struct device *device);

/* Whether the stop of vehicle_escalate() has yet to reach a device that is awaited. */
bool vehicle_awaits_escalation(struct vehicle *vehicle, const struct device *device);

/* ---- Its parts, which last as long as it does ---- */

/* Constant. */
const struct config *vehicle_config(const struct vehicle *vehicle);

/* It has a lock of its own. */
struct events *vehicle_events(struct vehicle *vehicle);

/* Likewise. */
struct recorder *vehicle_recorder(struct vehicle *vehicle);

/* Not under the lock, so only for a test that runs everything on one thread. */
const struct supervisor *vehicle_supervisor(const struct vehicle *vehicle);

/* Likewise. */
const struct source_table *vehicle_source_table(const struct vehicle *vehicle);

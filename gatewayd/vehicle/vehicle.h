/*
 * Where the threads meet: the supervisor, the latest values and the buses, behind one short lock.
 * Every function may be called from any thread, and none waits for anything but that lock.
 */
#pragma once

#include "gatewayd/events/alarms.h"
#include "gatewayd/vehicle/recorder.h"
#include "gatewayd/vehicle/subscriber.h"
#include "schema/model/stamp.h"

/* What became of a stop or an e-stop. */
struct stop_receipt {
    uint32_t number;        /* as in state.stop */
    uint64_t latch_version; /* that holds it */
};

/* How each device has taken the latest stop of them all. */
struct stop_report {
    uint64_t version; /* steps with any change */
    uint32_t number;  /* 0 before the first stop, and once motion has been accepted since */
    uint8_t devices[DEVICES_MAX]; /* enum stop_status */
};

struct snapshot {
    nanos at;
    nanos tick_at;    /* the same, but in a later millisecond than any stop: a stamp that passes */
    uint64_t version; /* steps when the status, the driver, an alarm or `stop` changes */
    uint64_t drive_samples; /* steps with each poll cycle of the drive */
    enum status status;
    bool has_driver;
    char driver[SOURCE_SIZE];
    struct alarms alarms;
    struct stop_report stop;
    struct measurements measured;
};

struct vehicle *vehicle_create(const struct config *config);
void vehicle_destroy(struct vehicle *vehicle);

/* Only before the start, so that the first write to each device already knows of it. */
void vehicle_restore(struct vehicle *vehicle, int cause, const char *source, const char *message);
void vehicle_start(struct vehicle *vehicle);

/* The same by name. One that the configuration no longer has is latched as DEVICE_FAULT. */
void vehicle_restore_named(struct vehicle *vehicle, const char *name, enum reaction reaction,
                           const char *source, const char *message);

/* An unlatched cause that was in force. It lasts until a reading ends it. An unknown name is none.
 */
void vehicle_resume_named(struct vehicle *vehicle, const char *name, const char *source,
                          const char *message);

/* A device that had reported an e-stop, and not taken it back. An unknown name is none. */
void vehicle_restore_reporter(struct vehicle *vehicle, const char *name);

/*
 * For a reload: takes over every cause and stop in force, and the pose, from a vehicle that has
 * shut down. Call it again, just before the start, for what that one has heard since.
 */
void vehicle_inherit(struct vehicle *vehicle, struct vehicle *predecessor);

/* When it last inherited, or 0. A command that was sent before then must not run. */
nanos vehicle_reloaded_at(const struct vehicle *vehicle);

/* Calls each bus thread. Returns the name of one that has not answered the last call, or NULL. */
const char *vehicle_find_hung_bus(struct vehicle *vehicle);

/* Ends the bus threads. Jobs that were left can still be taken. */
void vehicle_halt(struct vehicle *vehicle);

/* `interests` is a set of enum news. The subscriber is the vehicle's, and starts out woken. */
struct subscriber *vehicle_subscribe(struct vehicle *vehicle, unsigned interests);

/* Wakes those who are interested, for a change that was made outside the vehicle. Takes no lock. */
void vehicle_notify(struct vehicle *vehicle, unsigned news);

struct events *vehicle_events(struct vehicle *vehicle);
struct recorder *vehicle_recorder(struct vehicle *vehicle);

/* Lets time pass. Returns when to call it next, unless NEWS_DEADLINE comes before. */
nanos vehicle_tick(struct vehicle *vehicle);

/* ---- Commands. A `source` is "" if the sender gave none. ---- */

/* Something has come that may be one. It changes nothing, but lets the drive get it sooner. */
void vehicle_expect_command(struct vehicle *vehicle);

void vehicle_drive(struct vehicle *vehicle, const char *source, const struct stamp *stamp,
                   struct drive_request request, struct answer *answer);
void vehicle_refused_zero(struct vehicle *vehicle, const char *source, const struct stamp *stamp);
struct stop_receipt vehicle_stop(struct vehicle *vehicle, const char *source);

struct stop_receipt vehicle_estop(struct vehicle *vehicle, const char *source);

/* False if the answer is yet to come, from vehicle_reset_ended(). */
bool vehicle_reset(struct vehicle *vehicle, const struct stamp *stamp, struct answer *answer);
bool vehicle_reset_ended(struct vehicle *vehicle, struct answer *answer);

/* A job that was accepted comes back from vehicle_take_job(), which returns NULL if none has ended.
 */
void vehicle_submit(struct vehicle *vehicle, struct subscriber *subscriber, struct job *job,
                    const struct stamp *stamp, struct answer *answer);
struct job *vehicle_take_job(struct vehicle *vehicle, struct subscriber *subscriber);

/* Says why motion is blocked, if it is. */
void vehicle_check_motion(struct vehicle *vehicle, struct answer *answer);

void vehicle_pause(struct vehicle *vehicle, const char *source, bool paused);
/* Why the latch file cannot be written, or NULL once it can. */
void vehicle_note_unsaved(struct vehicle *vehicle, const char *problem);
void vehicle_lose_broker(struct vehicle *vehicle);

/* Stops every device, and refuses motion from then on. */
void vehicle_shut_down(struct vehicle *vehicle);

/* Then, if that takes too long: a device that has not confirmed its stop gets its harshest. */
void vehicle_escalate(struct vehicle *vehicle);

/* ---- State ---- */

/* Initialize `alarms` once; it is copied only when it has changed. */
void vehicle_snapshot(struct vehicle *vehicle, struct snapshot *snapshot);
struct cause_state vehicle_cause(struct vehicle *vehicle, int cause);
void vehicle_copy_image(struct vehicle *vehicle, struct image *image);
bool vehicle_is_online(struct vehicle *vehicle, const struct device *device);

/* Whether a stop would reach the device now. */
bool vehicle_can_stop(struct vehicle *vehicle, const struct device *device);

/* The next device that has ended a poll cycle, or come or gone, since it was last taken; or NULL.
 */
const struct device *vehicle_take_changed(struct vehicle *vehicle, struct subscriber *subscriber);

void vehicle_count(struct vehicle *vehicle, size_t bus, struct bus_counters *counters,
                   struct device_counters *devices);

/* Whether that is the latest stop, and no motion has been accepted since. */
bool vehicle_stop_is_in_force(struct vehicle *vehicle, uint32_t number);

enum stop_status vehicle_stop_state(struct vehicle *vehicle, const struct device *device);

/* Whether its stop is unconfirmed, unless it is offline and was not moving as far as we know. */
bool vehicle_awaits_stop(struct vehicle *vehicle, const struct device *device);

/* Whether the stop of vehicle_escalate() has yet to reach a device that is awaited. */
bool vehicle_awaits_escalation(struct vehicle *vehicle, const struct device *device);

/* Wheels that could not be seen at rest by the time of exit stay on record. True if there are any.
 */
bool vehicle_give_up_stop(struct vehicle *vehicle);

/* What the files of the vehicle share among themselves. */
#pragma once

#include "gatewayd/safety/source_table.h"
#include "gatewayd/vehicle/vehicle.h"

/* As the recorder last learnt them. */
struct recorded {
    uint64_t version;
    uint64_t alarms_version;
    nanos input_at;
    struct axes setpoint;
    struct cause_state causes[CAUSES_MAX];
};

struct vehicle {
    const struct config *config;
    struct bus **buses;
    struct subscriber *_Atomic subscribers; /* only grows, so it is read without the lock */
    struct events events;
    struct recorder recorder;
    nanos reloaded_at;

    pthread_mutex_t lock;
    struct supervisor supervisor;
    struct monitor monitor;
    struct source_table source_table;
    struct alarms alarms;
    struct stop_report stop;
    struct recorded recorded;
    bool started;
    uint64_t version;
    unsigned news; /* enum news, to be told once the lock is given back */

    /* As the other threads last learnt them. */
    struct order drive_order;
    struct order others_order;
    enum status status;
    int driver;
    enum reset_phase reset;
    nanos deadline;
};

/* Takes the lock, and lets the supervisor catch up with the time that it returns. */
nanos vehicle_enter(struct vehicle *vehicle);
/* Gives the lock back, then wakes the threads that have news. */
void vehicle_leave(struct vehicle *vehicle);
/* After each event of the supervisor. The second gives the words for the cause that it raised. */
void vehicle_propagate(struct vehicle *vehicle, const char *sender);
void vehicle_propagate_cause(struct vehicle *vehicle, int cause, const char *source,
                             const char *message);
void vehicle_record(struct vehicle *vehicle);

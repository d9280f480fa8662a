/*
 * Drives one vehicle: sends the neutral, repeats a setpoint before it runs out, and ends with a
 * zero. It never resumes by itself. A stop, a refusal or a lapse disarms it and sets the client's
 * failure, and only the caller can arm it again.
 *
 * It acts only inside its calls, so while it is in use every wait must be drive_session_wait(). If
 * the program stalls or dies, the setpoint runs out at the gateway, and the vehicle stops.
 */
#pragma once

#include "tools/client/vehicle.h"

/* What to pass to vehicle_open_live(). */
#define DRIVE_SESSION_TOPICS ((const char *[]){"reply", "events", "state", NULL})

enum drive_phase {
    DRIVE_DISARMED,
    DRIVE_ARMING, /* the neutral is on its way */
    DRIVE_ARMED,
};

/* The caller may read the first five members. */
struct drive_session {
    struct vehicle *vehicle;
    enum drive_phase phase;
    nanos ttl;
    json_t *setpoint;   /* NULL at rest */
    json_t *acceptance; /* the newest reply that accepted one, or NULL */

    send_time neutral; /* replies from before it no longer matter */
    send_time zero;    /* the newest zero drive */
    send_time last_setpoint;
    send_time
        unanswered_zero;   /* the first copy of a zero that stops, until any has a reply; or 0 */
    json_int_t known_stop; /* the number of the stop that the neutral came after, or 0 */
    nanos next_send;
    nanos lapse; /* from then on, the gateway may have let the setpoint run out */
};

/*
 * Starts disarmed, and sends nothing. Each setpoint will last `ttl_ms`, but less than the vehicle's
 * watchdog. Fails if the vehicle has no drive; else drive_session_free() must follow.
 */
bool drive_session_init(struct drive_session *session, struct vehicle *vehicle, long ttl_ms);
/* Sends nothing either: call drive_session_finish() first if it was ever armed. */
void drive_session_free(struct drive_session *session);

/* Sends the neutral. A later wait finds the session armed, or disarmed with the failure set. */
void drive_session_arm(struct drive_session *session);
/* Sends a zero if it was driving. Waits repeat that until it has a reply, for up to --timeout. */
void drive_session_disarm(struct drive_session *session);

/*
 * Takes over the arguments of a `drive`, such as {"linear": 0.3}, which are repeated until the next
 * call. NULL brings the vehicle to rest, and stays armed. Does nothing unless armed.
 */
void drive_session_set(struct drive_session *session, json_t *setpoint);

/*
 * vehicle_wait(), which also sends what is due, and so may return WAIT_NOTHING early. An offline
 * gateway is WAIT_LOST. That and WAIT_INTERRUPTED disarm the session.
 */
enum wait_result drive_session_wait(struct drive_session *session, nanos deadline,
                                    struct message *message);

/*
 * Sends a zero whatever the phase, and blocks until it has a reply. It fails after --timeout; if
 * there is a failure already, it gives up after the ttl. Only drive_session_free() may follow.
 */
void drive_session_finish(struct drive_session *session);

/*
 * Streams setpoints to a vehicle. Anything that stops it disarms the session and sets the failure,
 * and only the caller can arm it again.
 */
#pragma once

#include "tools/client/vehicle.h"

enum drive_phase {
    DRIVE_DISARMED,
    DRIVE_ARMING, /* the neutral is on its way */
    DRIVE_ARMED,
};

struct drive_session {
    struct vehicle *vehicle;
    enum drive_phase phase;
    nanos ttl;
    json_t *setpoint;   /* NULL at rest */
    json_t *acceptance; /* the newest reply that accepted one */
    send_time neutral;  /* replies from before it no longer matter */
    send_time zero;     /* the newest zero drive */
    send_time last_setpoint;
    send_time
        unanswered_zero;   /* the first copy of a zero that stops, until any is answered; or 0 */
    json_int_t known_stop; /* the number of the stop that the neutral came after, or 0 */
    nanos next_send;
    nanos lapse; /* from then on, the gateway may have let the setpoint run out */
};

/*
 * Opens the vehicle, checks that its drive takes setpoints of the kind that `by_pwm` says, and
 * catches signals. On success, drive_session_halt and drive_session_close must follow.
 */
bool drive_session_open(struct drive_session *session, struct vehicle *vehicle, bool by_pwm);
/* Sends a zero drive until it is answered. */
void drive_session_halt(struct drive_session *session);
void drive_session_close(struct drive_session *session);

void drive_session_arm(struct drive_session *session);
void drive_session_disarm(struct drive_session *session);
/* Takes over the arguments of a `drive`, or NULL to come to rest. Does nothing unless armed. */
void drive_session_set(struct drive_session *session, json_t *setpoint);

/* Waits for one arrival, and may return WAIT_NOTHING early. An offline gateway is a loss. */
enum wait_result drive_session_wait(struct drive_session *session, nanos deadline,
                                    struct message *message);

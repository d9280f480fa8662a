/*
 * Streams setpoints to a vehicle. Anything that stops it disarms the pilot and sets the failure,
 * and only the caller can arm it again.
 */
#pragma once

#include "tools/client/vehicle.h"

enum pilot_phase {
    PILOT_DISARMED,
    PILOT_ARMING, /* the neutral is on its way */
    PILOT_ARMED,
};

struct pilot {
    struct vehicle *vehicle;
    enum pilot_phase phase;
    nanos ttl;
    json_t *setpoint;   /* NULL at rest */
    json_t *acceptance; /* the newest reply that accepted one */
    ticket neutral;     /* replies from before it no longer matter */
    ticket zero;        /* the newest zero drive */
    ticket last_setpoint;
    ticket unanswered_zero; /* the first copy of a zero that stops, until any is answered; or 0 */
    json_int_t known_stop;  /* the number of the stop that the neutral came after, or 0 */
    nanos next_send;
    nanos lapse; /* from then on, the gateway may have let the setpoint run out */
};

/*
 * Opens the vehicle, checks that its drive takes setpoints of the kind that `by_pwm` says, and
 * catches signals. On success, pilot_halt and pilot_close must follow.
 */
bool pilot_open(struct pilot *pilot, struct vehicle *vehicle, bool by_pwm);
/* Sends a zero drive until it is answered. */
void pilot_halt(struct pilot *pilot);
void pilot_close(struct pilot *pilot);

void pilot_arm(struct pilot *pilot);
void pilot_disarm(struct pilot *pilot);
/* Takes over the arguments of a `drive`, or NULL to come to rest. Does nothing unless armed. */
void pilot_steer(struct pilot *pilot, json_t *setpoint);

/* Waits for one arrival, and may return ARRIVAL_NOTHING early. An offline gateway is a loss. */
enum arrival pilot_wait(struct pilot *pilot, nanos deadline, struct message *message);

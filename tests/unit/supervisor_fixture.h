/*
 * A supervisor in simulated time, above a drive that does as it is told. There is one at a time.
 * The supervisor is called only when the readings change or its own deadline comes, so a deadline
 * that it fails to ask for fails the test.
 */
#pragma once

#include "gatewayd/safety/supervisor.h"

#define COCKPIT_BRAKING_MS 300
#define COCKPIT_RESET_MS 200

struct cockpit {
    struct policy policy; /* the contract's defaults; 1.5 m/s, 2 rad/s and 300 rpm */
    struct supervisor supervisor;
    struct readings readings;
    nanos now;

    bool runs_away; /* the wheels ignore stops */
    bool pushed;
    bool reset_fails;
    bool reset_hangs;
    bool reset_clears_reports;
    unsigned resets; /* that reached the drive */

    nanos rolls_until;
    nanos reset_ends_at;
};

extern struct cockpit cockpit;

/* A parked vehicle with a full battery. */
void cockpit_start(void);

/* Returns the rule's cause. Its truth is readings.rules[], in the order of these calls. */
int cockpit_add_rule(struct rule_policy rule);

void cockpit_pass(int milliseconds);
void cockpit_observe(void);
void cockpit_report(int cause, bool reported);
void cockpit_battery(double percent);
void cockpit_rule(int cause, enum truth truth);

struct verdict cockpit_request(struct drive_request request);
enum refusal cockpit_drive(int source, double linear);
enum refusal cockpit_drive_for(int source, double linear, int ttl_ms);

/* A neutral, then 1 m/s; both must be accepted. */
void cockpit_drive_off(int source);
void cockpit_stop(void);
void cockpit_estop(void);

/* Sends a fresh reset; the second also lets time pass until its outcome is known. */
struct verdict cockpit_begin_reset(void);
struct verdict cockpit_reset(void);

bool cockpit_is_driving(void);
bool cockpit_has(int cause);
bool cockpit_latched(int cause);
enum status cockpit_status(void);

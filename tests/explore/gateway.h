/*
 * The real gateway on one thread, in simulated time: the verbs, the vehicle with its supervisor,
 * monitor and sources, the main loop's phases, and on each bus the dispatcher and the device's
 * machine. Each part runs only when it is woken or its deadline comes, so one that is forgotten is
 * missed. The broker, the disk, the log and the recorder are left out.
 */
#pragma once

#include "gatewayd/loop.h"
#include "gatewayd/mqtt/verbs.h"
#include "tests/explore/buses.h"
#include "tests/explore/judge.h"

struct gateway {
    struct loop *loop;
    struct loop *retiring; /* in a reload: it has let go of the devices, and still hears commands */
    struct bus *buses[MACHINES];
    struct command_context context;
    struct output output;
    struct stops *stops;
    struct verbs verbs;
    nanos loop_deadline;
    const char *verb;   /* of the command in hand, or NULL */
    struct reply reply; /* to that command */
    bool exited;
};

/* Aborts if it is refused. */
struct config *gateway_configure(struct build build);
void gateway_start(const struct config *config);

/* Does one thing. False if there is nothing to do before gateway_deadline(). */
bool gateway_work(void);
nanos gateway_deadline(void);

/* What a sender would put into a command now. */
int64_t gateway_stamp(void);
void gateway_receive(const struct message *message);

void gateway_close(bool for_good);
/* The end of a reload: the new run takes over the commands. */
void gateway_hand_over(void);

/* Carries out the commands that come in, and answers each when its time has come. */
#pragma once

#include "gatewayd/mqtt/inquiries.h"

struct verbs {
    struct context *context;
    struct replies replies;
    struct command *reset;  /* in progress */
    struct command *estops; /* waiting for the latch file, oldest first */
    size_t estop_count;
    struct inquiries inquiries;
    struct entry heard; /* the command in hand, for the recorder */
};

void verbs_init(struct verbs *verbs, struct context *context);

/* After verbs_run() has taken the last jobs. */
void verbs_free(struct verbs *verbs);

void verbs_receive(struct verbs *verbs, struct inbound *inbound);

/* Answers the commands that have ended. Returns when it must run next, if nothing wakes it. */
nanos verbs_run(struct verbs *verbs, nanos now);

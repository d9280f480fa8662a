/*
 * One run of stop or estop: which vehicles are meant, and the stop's way to each of them. It waits
 * for no state or description before it sends, and prints nothing; stop.c reports afterwards.
 */
#pragma once

#include "tools/client/stop_request.h"
#include "tools/ctl/options/options.h"

enum presence {
    PRESENCE_UNHEARD,
    PRESENCE_OFFLINE, /* by its status */
    PRESENCE_HEARD,
};

/* An id to which the stop was sent. */
struct stop_target {
    char *id;
    enum presence presence;
    bool certain; /* false for a mere word until it is heard of: it gets one copy, and no wait */
    bool done;
    struct stop_request request;
};

struct stop_run {
    struct client *client;
    const struct options *options;
    struct stop_target *targets;
    size_t count;
    bool listing; /* every vehicle's status is subscribed to */
    bool widened; /* to every vehicle, because a word named none */

    /* The rest is private. */
    json_t *indices;    /* of the targets, by id */
    bool everything;    /* each vehicle that turns up is a target */
    int lists_awaited;  /* requests for status that the broker has not served yet */
    nanos listed_at;    /* when it served the last, or a vehicle last turned up */
    bool names_checked; /* whether each word has been looked for */
};

/*
 * Sends the stop, and repeats it until every vehicle has it, --timeout is over or the broker is
 * lost. Only the last sets the client's failure. stop_run_free() must follow.
 */
void stop_run_send(struct stop_run *run, struct client *client, const struct options *options);
/* Frees the targets. */
void stop_run_free(struct stop_run *run);

/* The target with exactly that id, or NULL. */
struct stop_target *stop_run_find(const struct stop_run *run, const char *id);
/* The words and the values of --vehicle that no vehicle is called, as a list; or "". */
struct short_text stop_run_unknown_names(const struct stop_run *run);

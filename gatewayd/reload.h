/*
 * --reload, at both ends of a socket in the state directory. The daemon checks the file on a thread
 * of its own, so that a slow or wrong one disturbs nothing. That thread then hands a candidate to
 * the main thread, which makes every reloader_ call, and waits until it is finished with it.
 */
#pragma once

#include "gatewayd/config_path.h"
#include "platform/wakeup.h"

/* Asks the daemon that runs this file, prints what it says and returns the exit status. */
int reload_request(const struct config_path *config_path);

/* A configuration that has passed every check, with its copy staged. */
struct candidate {
    struct config *config;
    int directory; /* the lock on its state directory if that is another, or else -1 */
};

/* `config` is the one in force. `config_path` must outlive the result. */
struct reloader *reloader_start(const struct config_path *config_path, const struct config *config);
/* Refuses a candidate that is still waiting, ends the thread and removes the socket. */
void reloader_stop(struct reloader *reloader);

/* Signalled when there is a candidate. */
const struct wakeup *reloader_candidate_ready(const struct reloader *reloader);
/* NULL if there is none. Valid until reloader_finish(). */
const struct candidate *reloader_candidate(struct reloader *reloader);

/* `failure` is a constant that says why it was not applied. NULL takes over all that it holds. */
void reloader_finish(struct reloader *reloader, const char *failure);

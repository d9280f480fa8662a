/*
 * --reload, at both ends of a socket in the state directory. The daemon checks the file on a thread
 * of its own, so that a slow or wrong one disturbs nothing.
 */
#pragma once

#include "gatewayd/config_path.h"
#include "platform/wakeup.h"

/* Asks the daemon that runs this file, prints its answer and returns the exit status. */
int reload_request(const struct config_path *config_path);

/* A configuration that has passed every check, with its copy staged. */
struct candidate {
    struct config *config;
    int directory; /* the lock on its state directory if that is another, or else -1 */
};

/* `config` is the one in force. */
struct reloader *reloader_start(const struct config_path *config_path, const struct config *config);
void reloader_stop(struct reloader *reloader);

/* Signalled when there is a candidate. */
const struct wakeup *reloader_candidate_ready(const struct reloader *reloader);
const struct candidate *reloader_candidate(struct reloader *reloader);

/* Without an `failure`, the caller has taken over what the candidate holds. */
void reloader_finish(struct reloader *reloader, const char *failure);

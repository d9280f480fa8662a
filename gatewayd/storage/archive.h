/* Saves incidents and reads them back, on a thread of its own: a disk can stall for seconds. */
#pragma once

#include "gatewayd/config/config.h"
#include "gatewayd/vehicle/recorder.h"

/* `answered` is signalled when archive_take_answer() has something. */
struct archive *archive_start(const struct config *config, struct recorder *recorder,
                              const struct wakeup *answered);
/* Saves an incident that is still being recorded. */
void archive_stop(struct archive *archive);

/* For one record, or with NULL for the list. Only one question may be open. */
void archive_ask(struct archive *archive, const char *name);
/* False if it has not come yet. `*answer` is the caller's, and NULL if there is no such record. */
bool archive_take_answer(struct archive *archive, json_t **answer);

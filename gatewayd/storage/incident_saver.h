/* Saves incidents and reads them back, on a thread of its own: a disk can stall for seconds. */
#pragma once

#include "gatewayd/config/config.h"
#include "gatewayd/vehicle/recorder.h"

/* `answered` is signalled when incident_saver_take_result() has something. */
struct incident_saver *incident_saver_start(const struct config *config, struct recorder *recorder,
                                            const struct wakeup *answered);
/* Saves an incident that is still being recorded. */
void incident_saver_stop(struct incident_saver *saver);

/* For one record, or with NULL for the list. Only one question may be open. */
void incident_saver_request(struct incident_saver *saver, const char *name);
/* False if it has not come yet. `*answer` is the caller's, and NULL if there is no such record. */
bool incident_saver_take_result(struct incident_saver *saver, json_t **answer);

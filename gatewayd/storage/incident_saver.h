/*
 * Saves what the vehicle's recorder has caught, and reads records back, on a thread of its own,
 * since a disk can stall for seconds. One other thread at a time makes requests, and needs no lock.
 */
#pragma once

#include "gatewayd/config/config.h"
#include "gatewayd/vehicle/recorder.h"

/* `result_ready` is signalled when there is a result to take. All three must outlive it. */
struct incident_saver *incident_saver_start(const struct config *config, struct recorder *recorder,
                                            const struct wakeup *result_ready);
/* Saves an incident that is still being recorded, and frees the saver. Waits for the disk. */
void incident_saver_stop(struct incident_saver *saver);

/* For one record, or with NULL for the list. Only one request may be open. */
void incident_saver_request(struct incident_saver *saver, const char *name);
/* False if it has not come yet. `*result` is the caller's, and NULL if there is no such record. */
bool incident_saver_take_result(struct incident_saver *saver, json_t **result);

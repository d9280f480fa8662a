/*
 * The folder of saved incidents, kept within a budget. Every function waits for the disk, so the
 * daemon uses it only from the thread of incident_saver.h. JSON results are the caller's.
 */
#pragma once

#include <jansson.h>

#define INCIDENT_STORE_RECORDS_MAX 100
#define INCIDENT_STORE_BYTES_MAX ((size_t)8 * 1024 * 1024)
#define INCIDENT_NAME_SIZE 96

/* Records are numbered, since a vehicle's clock may be wrong. */
void incident_store_next_name(const char *folder, const char *cause, char name[INCIDENT_NAME_SIZE]);
/* Drops the oldest records to make room. 0 or a negative errno. */
int incident_store_put(const char *folder, const char *name, const char *text, size_t length);

/* Each record without its entries, the newest first. */
json_t *incident_store_list(const char *folder);
/* NULL if there is no readable record of that name. */
json_t *incident_store_get(const char *folder, const char *name);

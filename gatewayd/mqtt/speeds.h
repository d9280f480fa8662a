/* The payload of a "drive" command. */
#pragma once

#include "gatewayd/vehicle/vehicle.h"

bool speeds_read(const json_t *payload, struct drive_request *request, struct answer *answer);
bool speeds_read_ttl(const json_t *payload, nanos watchdog, struct drive_request *request,
                     struct answer *answer);

/* For the recorder, in the form in which they were sent. */
void speeds_note(struct entry *entry, const struct drive_request *request);

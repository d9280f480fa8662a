/* A parameter file. Its format is in docs/gatewayctl.md and schema/params.schema.json. */
#pragma once

#include "tools/client/vehicle.h"

/* The document, with a text in "profile" and scalars in "parameters"; NULL after saying why not. */
json_t *params_file_load(const char *path);

/* False with the failure set; a file that was there is then unchanged. "-" is standard output. */
bool params_file_save(const char *path, const struct vehicle *vehicle, const char *device,
                      json_t *parameters);

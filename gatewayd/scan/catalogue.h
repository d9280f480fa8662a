/* Every Modbus profile that has an identity check, in each combination of its options. */
#pragma once

#include "gatewayd/config/config.h"

/* One profile. It has no variants if it is of another protocol, or has no such check. */
struct model {
    char *name;
    struct device *variants; /* their `unit` is for the user to set */
    size_t variant_count;
};

struct catalogue {
    struct model *models;
    size_t count;
};

/* Looks where the configuration at `path` does. A mistaken profile is reported and left out. */
void catalogue_load(struct catalogue *catalogue, const struct config *config, const char *path,
                    const char *profile_dir);
/* With its models and their devices. */
void catalogue_free(struct catalogue *catalogue);

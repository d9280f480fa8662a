/* Finds profiles by name, while one thread loads a configuration. It waits for the disk. */
#pragma once

#include "schema/json/node.h"
#include "schema/model/profile.h"

#define PROFILE_FOLDERS_MAX 4

/* Where profiles are looked for, in order, and those read so far. */
struct profile_library {
    char *folders[PROFILE_FOLDERS_MAX];
    size_t folder_count;
    json_t *documents; /* by name; null for one that is mistaken, so that it is reported once */
    size_t points;     /* of all the profiles handed out */
};

/* Either folder may be NULL. The shipped profiles come last. */
void profile_library_init(struct profile_library *library, const char *first_folder,
                          const char *second_folder);
/* The profiles that it has handed out stay valid. */
void profile_library_free(struct profile_library *library);

/*
 * A new profile with the options and constants of `device`, or NULL after reporting why. `*options`
 * gets the choices that were made. The caller owns both.
 */
struct profile *profile_library_load(struct profile_library *library, struct node *device,
                                     const char *name, json_t **options);

/* A new object whose keys are the names of all its profiles, folder by folder. */
json_t *profile_library_names(const struct profile_library *library);

/* The path, for the caller to free. NULL if there is no such profile. */
char *profile_library_locate(const struct profile_library *library, const char *name);

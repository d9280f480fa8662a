/* Finds profiles by name. */
#pragma once

#include "schema/json/node.h"
#include "schema/model/profile.h"

#define PROFILE_FOLDERS_MAX 4

/* Where profiles are looked for, in order, and those read so far. */
struct profile_library {
    char *folders[PROFILE_FOLDERS_MAX];
    size_t folder_count;
    json_t *documents; /* by name; null for one that is mistaken, so that it is reported once */
    size_t points;
};

/* Either folder may be NULL. The shipped profiles come last. */
void profile_library_init(struct profile_library *library, const char *first_folder,
                          const char *second_folder);
void profile_library_free(struct profile_library *library);

/* The profile that `device` names, with its `*options`. NULL after reporting why. */
struct profile *profile_library_load(struct profile_library *library, struct node *device,
                                     const char *name, json_t **options);

/* A new object whose keys are the names of all its profiles, folder by folder. */
json_t *profile_library_names(const struct profile_library *library);

/* The path, for the caller to free. NULL if there is no such profile. */
char *profile_library_locate(const struct profile_library *library, const char *name);

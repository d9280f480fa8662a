/* Finds profiles by name. */
#pragma once

#include "schema/model/profile.h"

#define PROFILE_FOLDERS_MAX 4

/* Where profiles are looked for, in order, and those read so far. */
struct library {
    char *folders[PROFILE_FOLDERS_MAX];
    size_t folder_count;
    json_t *documents; /* by name; null for one that is mistaken, so that it is reported once */
    size_t points;
};

/* Either folder may be NULL. The shipped profiles come last. */
void library_init(struct library *library, const char *first_folder, const char *second_folder);
void library_free(struct library *library);

/* The profile that `device` names, with its `*options`. NULL after reporting why. */
struct profile *library_load(struct library *library, struct node *device, const char *name,
                             json_t **options);

/* A new object whose keys are the names of all its profiles, folder by folder. */
json_t *library_names(const struct library *library);

/* The path, for the caller to free. NULL if there is no such profile. */
char *library_locate(const struct library *library, const char *name);

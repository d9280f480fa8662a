#include "gatewayd/config/profile_library.h"

#include <dirent.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "platform/file.h"
#include "platform/memory.h"
#include "platform/text.h"
#include "schema/json/document.h"
#include "schema/json/suggestion.h"
#include "schema/profile/load.h"
#include "schema/profile/options.h"

#define VEHICLE_POINTS_MAX 200000
#define EXTENSION ".json"

void profile_library_init(struct profile_library *library, const char *first_folder,
                          const char *second_folder)
{
    *library = (struct profile_library){.documents = json_object()};
    if (first_folder)
        library->folders[library->folder_count++] = memory_format("%s", first_folder);
    if (second_folder)
        library->folders[library->folder_count++] = memory_format("%s", second_folder);
    /* Relative to the program, so that a build folder and any install prefix both work. */
    char *program = realpath("/proc/self/exe", NULL);
    if (program)
        library->folders[library->folder_count++] =
            file_beside(program, "../share/gatewayd/profiles");
    free(program);
}

void profile_library_free(struct profile_library *library)
{
    for (size_t i = 0; i < library->folder_count; i++)
        free(library->folders[i]);
    json_decref(library->documents);
}

char *profile_library_locate(const struct profile_library *library, const char *name)
{
    for (size_t i = 0; i < library->folder_count; i++) {
        char *path = memory_format("%s/%s" EXTENSION, library->folders[i], name);
        if (access(path, F_OK) == 0)
            return path;
        free(path);
    }
    return NULL;
}

static int is_profile(const struct dirent *entry)
{
    const char *dot = strrchr(entry->d_name, '.');
    return dot && strcmp(dot, EXTENSION) == 0;
}

static void add_names(json_t *names, const char *folder)
{
    struct dirent **entries = NULL;
    int count = scandir(folder, &entries, is_profile, alphasort);
    for (int i = 0; i < count; i++) {
        *strrchr(entries[i]->d_name, '.') = '\0';
        if (text_is_name(entries[i]->d_name))
            json_object_set_new(names, entries[i]->d_name, json_true());
        free(entries[i]);
    }
    free(entries);
}

json_t *profile_library_names(const struct profile_library *library)
{
    json_t *names = json_object();
    for (size_t i = 0; i < library->folder_count; i++)
        add_names(names, library->folders[i]);
    return names;
}

static void report_unknown(const struct profile_library *library, struct node *device,
                           const char *name)
{
    char folders[384] = "";
    for (size_t i = 0; i < library->folder_count; i++)
        text_append(folders, sizeof folders, "%s%s", i ? ", " : "", library->folders[i]);
    struct suggestion suggestion = {.typed = name};
    json_t *names = profile_library_names(library);
    const char *known;
    json_t *unused;
    json_object_foreach (names, known, unused)
        suggestion_consider(&suggestion, known);
    node_error(device, "profile", "unknown profile \"%s\"%s (there is no %s" EXTENSION " in %s)",
               name, suggestion_text(&suggestion), name, folders);
    json_decref(names);
}

/* Each device gets a profile of its own, since its plan is noted in the points. */
static struct profile *instantiate(struct profile_library *library, struct node *device,
                                   const char *name, const char *path, json_t **options)
{
    json_t *document = json_incref(json_object_get(library->documents, name));
    if (!document)
        document = document_load(path, device->report);
    struct profile *profile = NULL;
    if (document) {
        *options = options_choose(document, device);
        profile = profile_load_for(device, options_apply(document, *options), path);
    }
    json_object_set(library->documents, name, profile ? document : json_null());
    json_decref(document);
    return profile;
}

struct profile *profile_library_load(struct profile_library *library, struct node *device,
                                     const char *name, json_t **options)
{
    if (library->points > VEHICLE_POINTS_MAX || report_is_full(device->report))
        return NULL;
    const json_t *known = json_object_get(library->documents, name);
    if (json_is_null(known))
        return NULL;
    /* A saved copy brings its profiles along, and has no folders. */
    bool is_saved = known && library->folder_count == 0;
    char *path = is_saved ? memory_format("the saved profile %s", name)
                          : profile_library_locate(library, name);
    if (!path) {
        report_unknown(library, device, name);
        return NULL;
    }
    struct profile *profile = instantiate(library, device, name, path, options);
    free(path);
    if (!profile)
        return NULL;
    library->points += profile->point_count;
    if (library->points > VEHICLE_POINTS_MAX)
        node_error(device, NULL, "brings the vehicle past the limit of 200,000 points");
    return profile;
}

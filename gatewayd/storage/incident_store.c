#include "gatewayd/storage/incident_store.h"

#include <ctype.h>
#include <dirent.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "platform/file.h"
#include "platform/memory.h"
#include "platform/text.h"

#define EXTENSION ".json"
#define RECORD_BYTES_MAX ((size_t)1024 * 1024)
#define HEAD_BYTES_MAX 32768

struct listing {
    struct dirent **files; /* oldest first */
    int count;
};

/* Files that someone else put here are left alone. */
static int is_record(const struct dirent *file)
{
    const char *name = file->d_name;
    size_t digits = strspn(name, "0123456789");
    if (digits < 6 || digits > 18 || name[digits] != '-')
        return false;
    const char *dot = strrchr(name, '.');
    return dot && strcmp(dot, EXTENSION) == 0;
}

static int by_number(const struct dirent **a, const struct dirent **b)
{
    unsigned long long first = strtoull((*a)->d_name, NULL, 10);
    unsigned long long second = strtoull((*b)->d_name, NULL, 10);
    return (first > second) - (first < second);
}

static struct listing listing_read(const char *folder)
{
    struct listing listing = {0};
    listing.count = scandir(folder, &listing.files, is_record, by_number);
    return listing.count < 0 ? (struct listing){0} : listing;
}

static void listing_free(struct listing *listing)
{
    for (int i = 0; i < listing->count; i++)
        free(listing->files[i]);
    free(listing->files);
}

void incident_store_next_name(const char *folder, const char *cause, char name[INCIDENT_NAME_SIZE])
{
    struct listing listing = listing_read(folder);
    unsigned long long last =
        listing.count ? strtoull(listing.files[listing.count - 1]->d_name, NULL, 10) : 0;
    text_format(name, INCIDENT_NAME_SIZE, "%06llu-%s", last + 1, cause);
    listing_free(&listing);
}

static void make_room(const char *folder, size_t needed)
{
    struct listing listing = listing_read(folder);
    size_t bytes = needed;
    for (int i = listing.count - 1, kept = 1; i >= 0; i--, kept++) {
        char *path = memory_format("%s/%s", folder, listing.files[i]->d_name);
        struct stat status;
        if (stat(path, &status) == 0)
            bytes += (size_t)status.st_size;
        if (kept >= INCIDENT_STORE_RECORDS_MAX || bytes > INCIDENT_STORE_BYTES_MAX)
            unlink(path);
        free(path);
    }
    listing_free(&listing);
}

int incident_store_put(const char *folder, const char *name, const char *text, size_t length)
{
    int result = file_make_directory(folder);
    if (result < 0)
        return result;
    make_room(folder, length);
    char *path = memory_format("%s/%s" EXTENSION, folder, name);
    result = file_replace(path, text, length);
    free(path);
    return result;
}

/* All but the entries, from the first line alone. NULL if it is damaged. */
static json_t *read_head(const char *path)
{
    struct stat status;
    if (stat(path, &status) < 0 || !S_ISREG(status.st_mode))
        return NULL;
    FILE *file = fopen(path, "re");
    if (!file)
        return NULL;
    char *line = memory_new(HEAD_BYTES_MAX, 1);
    char *closed = memory_format("%s]}", fgets(line, HEAD_BYTES_MAX, file) ? line : "");
    json_t *head = json_loads(closed, 0, NULL);
    json_t *summary = NULL;
    if (json_is_string(json_object_get(head, "name")))
        summary = json_pack("{s:O s:O s:O s:O s:O}", "name", json_object_get(head, "name"), "ts",
                            json_object_get(head, "ts"), "cause", json_object_get(head, "cause"),
                            "source", json_object_get(head, "source"), "message",
                            json_object_get(head, "message"));
    json_decref(head);
    free(closed);
    free(line);
    fclose(file);
    return summary;
}

json_t *incident_store_list(const char *folder)
{
    struct listing listing = listing_read(folder);
    json_t *list = json_array();
    for (int i = listing.count - 1; i >= 0 && json_array_size(list) < INCIDENT_STORE_RECORDS_MAX;
         i--) {
        char *path = memory_format("%s/%s", folder, listing.files[i]->d_name);
        json_array_append_new(list, read_head(path));
        free(path);
    }
    listing_free(&listing);
    return list;
}

json_t *incident_store_get(const char *folder, const char *name)
{
    if (!isdigit((unsigned char)name[0]) || strchr(name, '/'))
        return NULL;
    char *path = memory_format("%s/%s" EXTENSION, folder, name);
    char *text;
    size_t length;
    json_t *record = NULL;
    if (file_read(path, RECORD_BYTES_MAX, &text, &length) == 0)
        record = json_loadb(text, length, 0, NULL);
    free(text);
    free(path);
    if (json_is_array(json_object_get(record, "entries")))
        return record;
    json_decref(record);
    return NULL;
}

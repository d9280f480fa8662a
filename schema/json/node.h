/*
 * Reads settings out of a document. Each is declared once, where it is read, with its type, range
 * and default. A mistake is reported with its key path and the default is returned, so reading goes
 * on. Keys that nobody asked for are reported by node_finish().
 *
 * A node is a cursor on the stack of one thread. It owns nothing: the document, the file's name,
 * the report and every `key` must outlive it.
 */
#pragma once

#include <jansson.h>
#include <stdint.h>

#include "platform/clock.h"
#include "schema/json/report.h"

#define NODE_KEYS_MAX 40

struct node {
    json_t *json; /* NULL if absent or of the wrong type: every setting then has its default */
    const char *file;
    struct report *report;
    char path[192];
    const char *known[NODE_KEYS_MAX];
    size_t known_count;
};

/* Also reads "version", which must be `version`, and passes over "$schema". */
struct node node_root(json_t *json, const char *file, int version, struct report *report);
/* Reports each key that nothing has asked for, with the nearest one that was. */
void node_finish(struct node *node);

/* `key` may be NULL, for a mistake in the node as a whole. */
void node_error(const struct node *node, const char *key, const char *format, ...)
    __attribute__((format(printf, 3, 4)));

/* NULL if absent. Like every reader here, it makes `key` known to node_finish(). */
json_t *node_get(struct node *node, const char *key);

/* Returns `key`, after reporting if it is absent: node_text(node, node_needs(node, "host"), ""). */
const char *node_needs(struct node *node, const char *key);

/* The object at `key`. Its `json` is NULL if it is absent or mistaken. */
struct node node_object(struct node *node, const char *key);
/* The same for a list of `min` to `max` entries. */
struct node node_array(struct node *node, const char *key, size_t min, size_t max);
/* 0 if the list is absent or mistaken. */
size_t node_count(const struct node *array);
/* An entry of the list, which must be an object. */
struct node node_item(const struct node *array, size_t index);

/* For objects whose keys the user chooses. These need no node_finish(). */
struct node node_map(struct node *node, const char *key, size_t max);
/* An entry of the map, which must be an object under a valid name. */
struct node node_entry(const struct node *map, const char *name);

/* For a walk through a document: what is at `key`, whatever its type. */
struct node node_member(const struct node *node, const char *key);
/* The same for an entry of a list. */
struct node node_element(const struct node *array, size_t index);

/* Each of these returns `fallback` if the key is absent, or after reporting a mistake. */
bool node_bool(struct node *node, const char *key, bool fallback);
/* Takes what node_parse_integer() does. */
int64_t node_integer(struct node *node, const char *key, int64_t min, int64_t max,
                     int64_t fallback);
/* The file, `min` and `max` are in milliseconds; the result and `fallback` are not. */
nanos node_milliseconds(struct node *node, const char *key, int min, int max, nanos fallback);
/* Takes a hex string too. */
double node_number(struct node *node, const char *key, double min, double max, double fallback);

/* Strings belong to the document. */
const char *node_text(struct node *node, const char *key, const char *fallback);
/* Text that passes text_is_name(). */
const char *node_name(struct node *node, const char *key, const char *fallback);
/* A host name or an address, without a port. */
const char *node_host(struct node *node, const char *key, const char *fallback);

/* The index in `choices`, which ends in NULL. */
int node_choice(struct node *node, const char *key, const char *const *choices, int fallback);

/* A whole number, written as one or as a hex string. */
bool node_parse_integer(const json_t *json, int64_t *integer);

/* A string, other than a number in hex. */
bool node_is_word(const json_t *json);

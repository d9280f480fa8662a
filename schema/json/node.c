#include "schema/json/node.h"

#include <assert.h>
#include <inttypes.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "platform/text.h"
#include "schema/json/suggestion.h"

#define NAME_RULE "a name is 1 to 64 letters, digits, '_', '-' and '.', not starting with '.'"

static void join_path(char *out, size_t size, const struct node *node, const char *key)
{
    text_format(out, size, "%s%s%s", node->path, node->path[0] && key ? "." : "", key ? key : "");
}

void node_error(const struct node *node, const char *key, const char *format, ...)
{
    char place[sizeof node->path];
    char message[512];
    join_path(place, sizeof place, node, key);
    va_list arguments;
    va_start(arguments, format);
    text_vformat(message, sizeof message, format, arguments);
    va_end(arguments);
    report_add(node->report, node->file, place, "%s", message);
}

static struct node child(const struct node *parent, const char *key, json_t *json)
{
    struct node node = {.json = json, .file = parent->file, .report = parent->report};
    join_path(node.path, sizeof node.path, parent, key);
    return node;
}

static void expect_object(struct node *node)
{
    if (node->json && !json_is_object(node->json)) {
        node_error(node, NULL, "must be an object, in { }");
        node->json = NULL;
    }
}

struct node node_root(json_t *json, const char *file, int version, struct report *report)
{
    struct node root = {.json = json, .file = file, .report = report};
    expect_object(&root);
    node_text(&root, "$schema", NULL);
    int64_t found = node_integer(&root, "version", 1, INT32_MAX, version);
    if (found != version) {
        node_error(&root, "version", "format %" PRId64 " needs a newer release; this one reads %d",
                   found, version);
        root.json = NULL;
    }
    return root;
}

static bool is_known(const struct node *node, const char *key)
{
    for (size_t i = 0; i < node->known_count; i++)
        if (strcmp(node->known[i], key) == 0)
            return true;
    return false;
}

void node_finish(struct node *node)
{
    const char *key;
    json_t *value;
    json_object_foreach (node->json, key, value) {
        if (is_known(node, key) || report_is_full(node->report))
            continue;
        struct suggestion suggestion = {.typed = key};
        for (size_t i = 0; i < node->known_count; i++)
            suggestion_consider(&suggestion, node->known[i]);
        node_error(node, key, "unknown key%s", suggestion_text(&suggestion));
    }
}

json_t *node_get(struct node *node, const char *key)
{
    if (!is_known(node, key)) {
        assert(node->known_count < NODE_KEYS_MAX);
        node->known[node->known_count++] = key;
    }
    return json_object_get(node->json, key);
}

const char *node_needs(struct node *node, const char *key)
{
    if (node->json && !json_object_get(node->json, key))
        node_error(node, key, "missing; this key is required");
    return key;
}

struct node node_object(struct node *node, const char *key)
{
    struct node object = child(node, key, node_get(node, key));
    expect_object(&object);
    return object;
}

static void expect_size(struct node *node, size_t size, size_t least, size_t most)
{
    if (!node->json || (size >= least && size <= most))
        return;
    if (size < least)
        node_error(node, NULL, "has %zu entries, but needs at least %zu", size, least);
    else
        node_error(node, NULL, "has %zu entries, past the limit of %zu", size, most);
    node->json = NULL;
}

struct node node_array(struct node *node, const char *key, size_t least, size_t most)
{
    struct node array = child(node, key, node_get(node, key));
    if (array.json && !json_is_array(array.json)) {
        node_error(&array, NULL, "must be a list, in [ ]");
        array.json = NULL;
    }
    expect_size(&array, node_count(&array), least, most);
    return array;
}

size_t node_count(const struct node *array)
{
    return json_array_size(array->json);
}

struct node node_item(const struct node *array, size_t index)
{
    struct node item = child(array, NULL, json_array_get(array->json, index));
    text_format(item.path, sizeof item.path, "%s[%zu]", array->path, index);
    expect_object(&item);
    return item;
}

struct node node_map(struct node *node, const char *key, size_t most)
{
    struct node map = node_object(node, key);
    expect_size(&map, json_object_size(map.json), 0, most);
    return map;
}

struct node node_entry(const struct node *map, const char *name)
{
    struct node entry = child(map, name, json_object_get(map->json, name));
    if (!text_is_name(name))
        node_error(&entry, NULL, NAME_RULE);
    expect_object(&entry);
    return entry;
}

bool node_bool(struct node *node, const char *key, bool fallback)
{
    json_t *json = node_get(node, key);
    if (json_is_boolean(json))
        return json_is_true(json);
    if (json)
        node_error(node, key, "must be true or false");
    return fallback;
}

bool node_parse_integer(const json_t *json, int64_t *integer)
{
    const char *text = json_string_value(json);
    if (text) {
        if (text[0] != '0' || (text[1] != 'x' && text[1] != 'X'))
            return false;
        size_t digits = strspn(text + 2, "0123456789abcdefABCDEF");
        uint64_t parsed = strtoull(text, NULL, 16);
        *integer = (int64_t)parsed;
        return digits > 0 && text[2 + digits] == '\0' && parsed <= INT64_MAX;
    }
    double real = json_real_value(json);
    bool whole = json_is_real(json) && real == floor(real) && fabs(real) < 0x1p53;
    *integer = whole ? (int64_t)real : json_integer_value(json);
    return whole || json_is_integer(json);
}

bool node_is_word(const json_t *json)
{
    int64_t unused;
    return json_is_string(json) && !node_parse_integer(json, &unused);
}

int64_t node_integer(struct node *node, const char *key, int64_t least, int64_t most,
                     int64_t fallback)
{
    json_t *json = node_get(node, key);
    int64_t integer;
    if (!json)
        return fallback;
    if (!node_parse_integer(json, &integer))
        node_error(node, key, "must be a whole number from %" PRId64 " to %" PRId64, least, most);
    else if (integer < least || integer > most)
        node_error(node, key, "%" PRId64 " is outside the range %" PRId64 " to %" PRId64, integer,
                   least, most);
    else
        return integer;
    return fallback;
}

nanos node_milliseconds(struct node *node, const char *key, int least, int most, nanos fallback)
{
    int64_t milliseconds = node_integer(node, key, least, most, -1);
    return milliseconds < 0 ? fallback : milliseconds * MILLISECOND;
}

double node_number(struct node *node, const char *key, double least, double most, double fallback)
{
    json_t *json = node_get(node, key);
    if (!json)
        return fallback;
    int64_t integer;
    bool is_integer = node_parse_integer(json, &integer);
    double number = is_integer ? (double)integer : json_number_value(json);
    if (!is_integer && !json_is_number(json))
        node_error(node, key, "must be a number, without quotes");
    else if (number < least || number > most)
        node_error(node, key, "%g is outside the range %g to %g", number, least, most);
    else
        return number;
    return fallback;
}

const char *node_text(struct node *node, const char *key, const char *fallback)
{
    json_t *json = node_get(node, key);
    if (json_is_string(json))
        return json_string_value(json);
    if (json)
        node_error(node, key, "must be a string, in quotes");
    return fallback;
}

const char *node_name(struct node *node, const char *key, const char *fallback)
{
    const char *name = node_text(node, key, NULL);
    if (name && text_is_name(name))
        return name;
    if (name)
        node_error(node, key, "\"%.64s\" will not do: " NAME_RULE, name);
    return fallback;
}

const char *node_host(struct node *node, const char *key, const char *fallback)
{
    const char *host = node_text(node, key, NULL);
    if (!host)
        return fallback;
    bool has_port = strchr(host, ':') && strchr(host, ':') == strrchr(host, ':');
    if (host[0] && strlen(host) <= 253 && !has_port && !strpbrk(host, " /[]\t\r\n"))
        return host;
    node_error(node, key, "\"%.64s\" is not a host name or address; the port has its own key",
               host);
    return fallback;
}

int node_choice(struct node *node, const char *key, const char *const *choices, int fallback)
{
    const char *text = node_text(node, key, NULL);
    if (!text)
        return fallback;
    for (int i = 0; choices[i]; i++)
        if (strcmp(choices[i], text) == 0)
            return i;
    char list[256] = "";
    for (int i = 0; choices[i]; i++) {
        size_t used = strlen(list);
        text_format(list + used, sizeof list - used, "%s%s", i ? ", " : "", choices[i]);
    }
    node_error(node, key, "\"%.64s\" is not one of: %s", text, list);
    return fallback;
}

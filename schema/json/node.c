#include "schema/json/node.h"

#include <assert.h>
#include <inttypes.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "platform/text.h"
#include "schema/json/suggestion.h"

#define HOST_NAME_BYTES_MAX 253
#define NAME_RULE "a name is 1 to 64 letters, digits, '_', '-' and '.', not starting with '.'"

static void join_path(char *out, size_t size, const struct node *node, const char *key)
{
    if (!key)
        text_copy(out, size, node->path);
    else if (!node->path[0])
        text_copy(out, size, key);
    else
        text_format(out, size, "%s.%s", node->path, key);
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

static void expect_size(struct node *node, size_t size, size_t min, size_t max)
{
    if (!node->json)
        return;
    if (size < min) {
        node_error(node, NULL, "has %zu entries, but needs at least %zu", size, min);
        node->json = NULL;
    } else if (size > max) {
        node_error(node, NULL, "has %zu entries, past the limit of %zu", size, max);
        node->json = NULL;
    }
}

struct node node_array(struct node *node, const char *key, size_t min, size_t max)
{
    struct node array = child(node, key, node_get(node, key));
    if (array.json && !json_is_array(array.json)) {
        node_error(&array, NULL, "must be a list, in [ ]");
        array.json = NULL;
    }
    expect_size(&array, node_count(&array), min, max);
    return array;
}

size_t node_count(const struct node *array)
{
    return json_array_size(array->json);
}

struct node node_member(const struct node *node, const char *key)
{
    return child(node, key, json_object_get(node->json, key));
}

struct node node_element(const struct node *array, size_t index)
{
    struct node element = child(array, NULL, json_array_get(array->json, index));
    text_format(element.path, sizeof element.path, "%s[%zu]", array->path, index);
    return element;
}

struct node node_item(const struct node *array, size_t index)
{
    struct node item = node_element(array, index);
    expect_object(&item);
    return item;
}

struct node node_map(struct node *node, const char *key, size_t max)
{
    struct node map = node_object(node, key);
    expect_size(&map, json_object_size(map.json), 0, max);
    return map;
}

struct node node_entry(const struct node *map, const char *name)
{
    struct node entry = node_member(map, name);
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

static bool parse_hex(const char *text, int64_t *integer)
{
    if (strncasecmp(text, "0x", 2) != 0)
        return false;
    size_t digits = strspn(text + 2, "0123456789abcdefABCDEF");
    uint64_t parsed = strtoull(text, NULL, 16);
    *integer = (int64_t)parsed;
    return digits > 0 && text[2 + digits] == '\0' && parsed <= INT64_MAX;
}

bool node_parse_integer(const json_t *json, int64_t *integer)
{
    if (json_is_string(json))
        return parse_hex(json_string_value(json), integer);
    *integer = json_integer_value(json);
    if (!json_is_real(json))
        return json_is_integer(json);
    double real = json_real_value(json);
    bool is_exact = real == floor(real) && fabs(real) < 0x1p53;
    if (is_exact)
        *integer = (int64_t)real;
    return is_exact;
}

bool node_is_word(const json_t *json)
{
    int64_t unused;
    return json_is_string(json) && !node_parse_integer(json, &unused);
}

int64_t node_integer(struct node *node, const char *key, int64_t min, int64_t max, int64_t fallback)
{
    json_t *json = node_get(node, key);
    int64_t integer;
    if (!json)
        return fallback;
    if (!node_parse_integer(json, &integer))
        node_error(node, key, "must be a whole number from %" PRId64 " to %" PRId64, min, max);
    else if (integer < min || integer > max)
        node_error(node, key, "%" PRId64 " is outside the range %" PRId64 " to %" PRId64, integer,
                   min, max);
    else
        return integer;
    return fallback;
}

nanos node_milliseconds(struct node *node, const char *key, int min, int max, nanos fallback)
{
    int64_t milliseconds = node_integer(node, key, min, max, -1);
    return milliseconds < 0 ? fallback : milliseconds * MILLISECOND;
}

double node_number(struct node *node, const char *key, double min, double max, double fallback)
{
    json_t *json = node_get(node, key);
    if (!json)
        return fallback;
    int64_t integer;
    double number;
    if (node_parse_integer(json, &integer)) {
        number = (double)integer;
    } else if (json_is_number(json)) {
        number = json_number_value(json);
    } else {
        node_error(node, key, "must be a number, without quotes");
        return fallback;
    }
    if (number < min || number > max) {
        node_error(node, key, "%g is outside the range %g to %g", number, min, max);
        return fallback;
    }
    return number;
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
    if (!name)
        return fallback;
    if (text_is_name(name))
        return name;
    node_error(node, key, "\"%.64s\" will not do: " NAME_RULE, name);
    return fallback;
}

static bool is_host(const char *text)
{
    if (!text[0] || strlen(text) > HOST_NAME_BYTES_MAX)
        return false;
    if (strpbrk(text, " /[]\t\r\n"))
        return false;
    /* One colon starts a port; an IPv6 address has more. */
    const char *colon = strchr(text, ':');
    return !colon || colon != strrchr(text, ':');
}

const char *node_host(struct node *node, const char *key, const char *fallback)
{
    const char *host = node_text(node, key, NULL);
    if (!host)
        return fallback;
    if (is_host(host))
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
    for (int i = 0; choices[i]; i++)
        text_append(list, sizeof list, "%s%s", i ? ", " : "", choices[i]);
    node_error(node, key, "\"%.64s\" is not one of: %s", text, list);
    return fallback;
}

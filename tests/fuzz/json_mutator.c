/*
 * Random bytes seldom leave JSON valid, and jansson shows the fuzzer no coverage. So most mutations
 * change one value of the input, or of one line of it, and leave the syntax alone.
 */
#include <stdlib.h>
#include <string.h>

#include "platform/memory.h"
#include "schema/json/document.h"
#include "tests/fuzz/sandbox.h"
#include "tests/unit/rng.h"

#define KEYS_MAX 2000
#define TEXT_MAX 300

size_t LLVMFuzzerMutate(uint8_t *data, size_t size, size_t max_size);

static const char edge_values[] =
    "[null, true, false, [], {}, \"\", \"0xFFFF\", \"once\", \"never\", \"none\", 0, 1, -1, 2, 7, "
    "8, "
    "15, 16, 31, 32, 63, 64, 65, 123, 125, 247, 255, 256, 1000, 32767, -32768, 65535, 65536, "
    "2147483648, 4294967296, 9223372036854775807, -9223372036854775808, 0.5, -0.0, 1e-9, 5e-324, "
    "1e19, 3.5e38, 1.7e308, -1.7e308]";

static uint64_t rng;
static json_t *edges;
static json_t *seen; /* each key of any input so far, with a value that it had */

/* A member of an object, or with no key an item of an array. */
struct place {
    json_t *parent;
    const char *key;
    size_t index;
    json_t *value;
};

static void visit(struct place here, struct place *chosen, unsigned *count)
{
    if (here.parent && rng_below(&rng, ++*count) == 0)
        *chosen = here;
    if (here.key && json_object_size(seen) < KEYS_MAX && rng_below(&rng, 16) == 0)
        json_object_set_new(seen, here.key, json_deep_copy(here.value));
    const char *key;
    json_t *value;
    json_object_foreach (here.value, key, value)
        visit((struct place){here.value, key, 0, value}, chosen, count);
    for (size_t i = 0; i < json_array_size(here.value); i++)
        visit((struct place){here.value, NULL, i, json_array_get(here.value, i)}, chosen, count);
}

static struct place any_place(json_t *root)
{
    struct place chosen = {0};
    visit((struct place){.value = root}, &chosen, &(unsigned){0});
    return chosen;
}

static const char *any_key(json_t *object)
{
    void *member = json_object_iter(object);
    for (unsigned n = member ? rng_below(&rng, json_object_size(object)) : 0; n > 0; n--)
        member = json_object_iter_next(object, member);
    return member ? json_object_iter_key(member) : "";
}

static json_t *nudge(const json_t *value)
{
    if (json_is_integer(value))
        return json_integer(json_integer_value(value) ^ (json_int_t)1 << rng_below(&rng, 8));
    if (json_is_real(value))
        return json_real(json_real_value(value) * (rng_below(&rng, 2) ? -0.001 : 1000));
    if (!json_is_string(value))
        return json_boolean(!json_is_true(value));
    char text[TEXT_MAX];
    size_t length = strnlen(json_string_value(value), sizeof text);
    memcpy(text, json_string_value(value), length);
    return json_stringn(text, LLVMFuzzerMutate((uint8_t *)text, length, sizeof text));
}

/* NULL to remove it. */
static json_t *replacement(json_t *root, struct place place)
{
    switch (rng_below(&rng, 8)) {
    case 0:
        return NULL;
    case 1:
        return json_deep_copy(any_place(root).value);
    case 2:
        return json_string(any_key(seen));
    case 3:
        return json_deep_copy(json_object_get(seen, place.key));
    case 4:
    case 5:
        return json_deep_copy(json_array_get(edges, rng_below(&rng, json_array_size(edges))));
    default:
        return nudge(place.value);
    }
}

static void mutate(json_t *root)
{
    struct place place = any_place(root);
    if (!place.parent)
        return;
    if (rng_below(&rng, 5) == 0) {
        const char *key = any_key(seen);
        if (place.key)
            json_object_set_new(place.parent, key, json_deep_copy(json_object_get(seen, key)));
        else
            json_array_append_new(place.parent, json_deep_copy(place.value));
        return;
    }
    json_t *value = replacement(root, place);
    if (place.key && value)
        json_object_set_new(place.parent, place.key, value);
    else if (place.key)
        json_object_del(place.parent, place.key);
    else if (value)
        json_array_set_new(place.parent, place.index, value);
    else
        json_array_remove(place.parent, place.index);
}

/* Returns the new size, or 0 if the bytes from `start` to `end` are no JSON or there is no room. */
static size_t mutate_part(char *data, size_t size, size_t max_size, size_t start, size_t end)
{
    struct report silent = {.count = REPORT_MAX + 1};
    json_t *root = document_parse(data + start, end - start, "", &silent);
    mutate(root);
    char *text = json_dumps(root, JSON_COMPACT);
    size_t length = text ? strlen(text) : 0;
    size_t new_size = start + length + size - end;
    bool fits = text && new_size <= max_size;
    if (fits) {
        memmove(data + start + length, data + end, size - end);
        memcpy(data + start, text, length); /* NOLINT(bugprone-not-null-terminated-result) */
    }
    free(text);
    json_decref(root);
    return fits ? new_size : 0;
}

static size_t mutate_line(char *data, size_t size, size_t max_size)
{
    const char *before = memrchr(data, '\n', rng_below(&rng, size));
    const char *line = before ? before + 1 : data;
    const char *end = memchr(line, '\n', (size_t)(data + size - line));
    end = end ? end : data + size;
    const char *start = memchr(line, '{', (size_t)(end - line));
    return start ? mutate_part(data, size, max_size, (size_t)(start - data), (size_t)(end - data))
                 : 0;
}

size_t LLVMFuzzerCustomMutator(uint8_t *data, size_t size, size_t max_size, unsigned seed)
{
    if (!seen) {
        seen = json_object();
        edges = json_loads(edge_values, 0, NULL);
    }
    rng = seed;
    size_t new_size = 0;
    if (size > 0 && rng_below(&rng, 4) > 0) {
        new_size = mutate_part((char *)data, size, max_size, 0, size);
        new_size = new_size ? new_size : mutate_line((char *)data, size, max_size);
    }
    return new_size ? new_size : LLVMFuzzerMutate(data, size, max_size);
}

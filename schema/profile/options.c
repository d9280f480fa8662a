#include "schema/profile/options.h"

#define OPTIONS_MAX 16
#define CHOICES_MAX 16

void options_check(struct node *root)
{
    struct node map = node_map(root, "options", OPTIONS_MAX);
    const char *name;
    json_t *json;
    json_object_foreach (map.json, name, json) {
        struct node option = node_entry(&map, name);
        node_text(&option, "description", NULL);
        struct node choices = node_map(&option, node_needs(&option, "choices"), CHOICES_MAX);
        if (choices.json && json_object_size(choices.json) == 0)
            node_error(&choices, NULL, "needs at least one choice");
        const char *choice;
        json_t *patch;
        json_object_foreach (choices.json, choice, patch) {
            node_entry(&choices, choice);
            if (json_object_get(patch, "options") || json_object_get(patch, "version"))
                node_error(&choices, choice, "cannot change \"options\" or \"version\"");
        }
        node_finish(&option);
    }
}

static const char *choose(struct node *given, const char *name, json_t *choices)
{
    const char *names[CHOICES_MAX + 1] = {NULL};
    size_t count = 0;
    const char *choice;
    json_t *patch;
    json_object_foreach (choices, choice, patch)
        if (count < CHOICES_MAX)
            names[count++] = choice;
    return names[node_choice(given, name, names, 0)];
}

json_t *options_choose(const json_t *document, struct node *device)
{
    struct node given = node_object(device, "options");
    json_t *options = json_object_get(document, "options");
    json_t *chosen = json_object();
    if (json_object_size(options) > OPTIONS_MAX)
        return chosen;
    const char *name;
    json_t *option;
    json_object_foreach (options, name, option) {
        const char *choice = choose(&given, name, json_object_get(option, "choices"));
        if (choice)
            json_object_set_new(chosen, name, json_string(choice));
    }
    node_finish(&given);
    return chosen;
}

/* RFC 7396. What the patch leaves alone is shared, not copied. Documents are of bounded depth. */
static json_t *patched(json_t *target, json_t *patch)
{
    if (!json_is_object(patch))
        return json_incref(patch);
    json_t *result = json_is_object(target) ? json_copy(target) : json_object();
    const char *key;
    json_t *value;
    json_object_foreach (patch, key, value) {
        if (json_is_null(value))
            json_object_del(result, key);
        else
            json_object_set_new(result, key, patched(json_object_get(result, key), value));
    }
    return result;
}

json_t *options_apply(json_t *document, const json_t *chosen)
{
    json_t *result = json_incref(document);
    const char *name;
    json_t *option;
    json_object_foreach (json_object_get(document, "options"), name, option) {
        json_t *choices = json_object_get(option, "choices");
        const char *choice = json_string_value(json_object_get(chosen, name));
        json_t *patch = choice ? json_object_get(choices, choice)
                               : json_object_iter_value(json_object_iter(choices));
        if (json_object_size(patch) == 0)
            continue;
        json_t *next = patched(result, patch);
        json_decref(result);
        result = next;
    }
    return result;
}

#include "gatewayd/scan/catalogue.h"

#include <stdlib.h>
#include <string.h>

#include "gatewayd/config/profile_library.h"
#include "platform/file.h"
#include "platform/log.h"
#include "platform/memory.h"
#include "schema/json/document.h"
#include "schema/profile/load.h"
#include "schema/profile/options.h"
#include "schema/profile/protocol_modbus.h"

#define VARIANTS_MAX 256

/* Counts through the choices like digits. NULL past the last combination. */
static json_t *combination(const json_t *document, size_t number)
{
    json_t *chosen = json_object();
    const char *name;
    json_t *option;
    json_object_foreach (json_object_get(document, "options"), name, option) {
        json_t *choices = json_object_get(option, "choices");
        size_t count = json_object_size(choices);
        if (count == 0)
            continue;
        void *choice = json_object_iter(choices);
        for (size_t i = 0; i < number % count; i++)
            choice = json_object_iter_next(choices, choice);
        json_object_set_new(chosen, name, json_string(json_object_iter_key(choice)));
        number /= count;
    }
    if (number == 0)
        return chosen;
    json_decref(chosen);
    return NULL;
}

/* Takes over `chosen`. False after reporting a mistake. */
static bool add_variant(struct model *model, json_t *document, json_t *chosen, const char *path)
{
    struct report report = {.out = stderr};
    struct device device = {.name = model->name, .options = chosen, .period = SECOND};
    device.profile = profile_load(options_apply(document, chosen), path, &report);
    if (!device.profile) {
        json_decref(chosen);
        return false;
    }
    if (device.profile->identity.count == 0) {
        device_free(&device);
        return true;
    }
    device_plan(&device, SECOND);
    model->variants = memory_resize(model->variants, model->variant_count + 1, sizeof device);
    model->variants[model->variant_count++] = device;
    return true;
}

static void add_variants(struct model *model, json_t *document, const char *path)
{
    for (size_t number = 0;; number++) {
        json_t *chosen = combination(document, number);
        if (!chosen)
            return;
        if (number == VARIANTS_MAX) {
            log_line(LEVEL_WARNING, "%s: only %d combinations of its options are tried", path,
                     VARIANTS_MAX);
            json_decref(chosen);
            return;
        }
        if (!add_variant(model, document, chosen, path))
            return;
    }
}

static void load_model(struct model *model, const char *path)
{
    struct report report = {.out = stderr};
    json_t *document = document_load(path, &report);
    const char *protocol = json_string_value(json_object_get(document, "protocol"));
    if (protocol && strcmp(protocol, modbus_protocol.name) == 0)
        add_variants(model, document, path);
    json_decref(document);
}

void catalogue_load(struct catalogue *catalogue, const struct config *config, const char *path,
                    const char *profile_dir)
{
    *catalogue = (struct catalogue){0};
    const char *own = json_string_value(json_object_get(config->document, "profile_dir"));
    char *own_folder = own ? file_beside(path, own) : NULL;
    struct profile_library library;
    profile_library_init(&library, profile_dir, own_folder);
    json_t *names = profile_library_names(&library);
    catalogue->models = memory_new(json_object_size(names), sizeof(struct model));
    const char *name;
    json_t *unused;
    json_object_foreach (names, name, unused) {
        struct model *model = &catalogue->models[catalogue->count++];
        model->name = memory_format("%s", name);
        char *file = profile_library_locate(&library, name);
        if (file)
            load_model(model, file);
        free(file);
    }
    json_decref(names);
    profile_library_free(&library);
    free(own_folder);
}

void catalogue_free(struct catalogue *catalogue)
{
    for (size_t i = 0; i < catalogue->count; i++) {
        struct model *model = &catalogue->models[i];
        for (size_t v = 0; v < model->variant_count; v++)
            device_free(&model->variants[v]);
        free(model->variants);
        free(model->name);
    }
    free(catalogue->models);
}

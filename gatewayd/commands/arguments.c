#include "gatewayd/commands/arguments.h"

#include <string.h>

#include "platform/text.h"

/* The parameters of an action, or the fields of one entry of its list. */
struct form {
    const char *title;
    const struct parameter *parameters;
    size_t count;
    const char *list_name; /* a further key that is allowed, or NULL */
};

bool answer_refuse_encoding(struct answer *answer, enum encoding encoding, const char *why)
{
    return answer_refuse(answer,
                         encoding == ENCODING_WRONG_TYPE ? REFUSED_INVALID : REFUSED_OUT_OF_RANGE,
                         "%s", why);
}

static bool has_key(const struct form *form, const char *name)
{
    for (size_t i = 0; i < form->count; i++)
        if (strcmp(form->parameters[i].point.name, name) == 0)
            return true;
    return form->list_name && strcmp(form->list_name, name) == 0;
}

static bool fill(const struct form *form, json_t *given, const struct sequence *writes,
                 struct answer *answer)
{
    const char *name;
    json_t *value;
    json_object_foreach (given, name, value)
        if (!has_key(form, name))
            return answer_refuse(answer, REFUSED_INVALID,
                                 "%s has no parameter \"%.64s\"" SEE_DESCRIBE, form->title, name);
    for (size_t i = 0; i < form->count; i++) {
        const struct point *point = &form->parameters[i].point;
        const json_t *argument = json_object_get(given, point->name);
        if (!argument)
            argument = form->parameters[i].default_value;
        if (!argument)
            return answer_refuse(answer, REFUSED_INVALID, "%s needs the parameter \"%s\"",
                                 form->title, point->name);
        char why[384];
        text_format(why, sizeof why, "%s: ", form->title);
        size_t used = strlen(why);
        enum encoding encoding =
            point_encode_json(point, argument, write_claim(sequence_find(writes, point), point),
                              why + used, sizeof why - used);
        if (encoding != ENCODED)
            return answer_refuse_encoding(answer, encoding, why);
    }
    return true;
}

/* As many whole entries go into each write as the device takes. */
static void append_entry(struct job *job, const struct write *entry, size_t index)
{
    struct sequence *writes = &job->writes;
    struct span span = entry->span;
    span.address += (uint32_t)index * span.count;
    struct write *write = index > 0 ? &writes->items[writes->count - 1] : NULL;
    if (write && write->span.count + span.count <= job->device->profile->dialect.max_write)
        write->span.count += span.count;
    else
        write = sequence_add(writes, span);
    memcpy(write->data + span_offset(write->span, span), entry->data, span_bytes(span));
}

static bool fill_list(const struct list_parameter *list, const json_t *entries, struct job *job,
                      struct answer *answer)
{
    size_t count = json_array_size(entries);
    if (count == 0 || count > list->max_entries)
        return answer_refuse(answer, count ? REFUSED_OUT_OF_RANGE : REFUSED_INVALID,
                             "\"%s\" must be a list of 1 to %zu entries", list->name,
                             list->max_entries);
    for (size_t i = 0; i < count; i++) {
        char title[96];
        text_format(title, sizeof title, "%s[%zu]", list->name, i);
        struct form form = {title, list->fields, list->field_count, NULL};
        struct write entry = {.span = list->first};
        if (!json_is_object(json_array_get(entries, i)))
            return answer_refuse(answer, REFUSED_INVALID, "%s must be an object", title);
        if (!fill(&form, json_array_get(entries, i), &(struct sequence){&entry, 1}, answer))
            return false;
        append_entry(job, &entry, i);
    }
    job->room = list->room;
    job->room_needed = count;
    return true;
}

bool arguments_apply(const struct action *action, json_t *given, struct job *job,
                     struct answer *answer)
{
    const struct list_parameter *list = &action->list;
    if (given && !json_is_object(given))
        return answer_refuse(answer, REFUSED_INVALID, "\"params\" must be an object");
    if (list->name && !fill_list(list, json_object_get(given, list->name), job, answer))
        return false;
    size_t first = job->writes.count;
    for (size_t i = 0; i < action->writes.count; i++)
        *sequence_add(&job->writes, action->writes.items[i].span) = action->writes.items[i];
    struct form form = {action->name, action->parameters, action->parameter_count, list->name};
    return fill(&form, given, &(struct sequence){job->writes.items + first, action->writes.count},
                answer);
}

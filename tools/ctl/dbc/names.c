#include "tools/ctl/dbc/names.h"

#include "platform/text.h"

#include <string.h>

#define NAME_BYTES_MAX 64

/* `taken` maps each name to the last number that was put after it, to make another. */
static const char *unique_name(struct dbc *dbc, json_t *taken, const char *prefix,
                               const char *wanted)
{
    char stem[NAME_BYTES_MAX + 1];
    /* The prefix gives way, since the signal's own name says more. */
    int room = NAME_BYTES_MAX - (int)strnlen(wanted, NAME_BYTES_MAX) - 1;
    if (*prefix && room > 0)
        text_format(stem, sizeof stem, "%.*s_%s", room, prefix, wanted);
    else
        text_format(stem, sizeof stem, "%s", wanted);
    for (char *at = stem; *at; at++) {
        bool is_inner_dot = *at == '.' && at != stem;
        if (!is_inner_dot && !text_is_name((char[]){*at, '\0'}))
            *at = '_';
    }
    char name[NAME_BYTES_MAX + 1];
    text_copy(name, sizeof name, *stem ? stem : "_");
    json_int_t number = json_integer_value(json_object_get(taken, stem));
    while (json_object_get(taken, name)) {
        char suffix[24];
        text_format(suffix, sizeof suffix, "_%" JSON_INTEGER_FORMAT, ++number);
        text_format(name, sizeof name, "%.*s%s", NAME_BYTES_MAX - (int)strlen(suffix), stem,
                    suffix);
    }
    json_object_set_new(taken, name, json_integer(1));
    json_object_set_new(taken, stem, json_integer(number > 0 ? number : 1));
    return dbc_keep(dbc, json_string(name));
}

static const char *reason_to_rename(const char *name)
{
    return text_is_name(name) ? "its name is not unique"
                              : "a name is up to 64 ASCII letters, digits, '_', '-' and '.'";
}

static void name_frames(struct dbc *dbc)
{
    json_t *taken = json_object();
    for (struct dbc_message *message = dbc->messages; message; message = message->next) {
        if (!dbc_first_of(message))
            continue;
        message->frame_name = unique_name(dbc, taken, "", message->name);
        if (strcmp(message->frame_name, message->name) != 0)
            dbc_note(dbc, message->line, "message %.128s is the frame %s: %s", message->name,
                     message->frame_name, reason_to_rename(message->name));
    }
    json_decref(taken);
}

/* All signals of one name are renamed, so that the plain name never gives the wrong one. */
static void name_points(struct dbc *dbc)
{
    json_t *shared = json_object();
    json_t *taken = json_object();
    for (struct dbc_signal *signal = dbc_first(dbc); signal; signal = dbc_next(signal))
        json_object_set_new(shared, signal->name,
                            json_boolean(json_object_get(shared, signal->name)));
    for (struct dbc_signal *signal = dbc_first(dbc); signal; signal = dbc_next(signal))
        if (text_is_name(signal->name) && json_is_false(json_object_get(shared, signal->name)))
            signal->point_name = unique_name(dbc, taken, "", signal->name);
    for (struct dbc_signal *signal = dbc_first(dbc); signal; signal = dbc_next(signal)) {
        if (signal->point_name)
            continue;
        bool is_shared = json_is_true(json_object_get(shared, signal->name));
        signal->point_name =
            unique_name(dbc, taken, is_shared ? signal->message->frame_name : "", signal->name);
        dbc_note(dbc, signal->line, "signal %.128s is the point %s: %s", signal->name,
                 signal->point_name, reason_to_rename(signal->name));
    }
    json_decref(taken);
    json_decref(shared);
}

void dbc_name(struct dbc *dbc)
{
    name_frames(dbc);
    name_points(dbc);
}

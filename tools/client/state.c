#include "tools/client/state.h"

#include "tools/client/json_member.h"

json_int_t state_stop_number(const json_t *state)
{
    return json_integer_value(json_object_get(json_object_get(state, "stop"), "number"));
}

bool state_has_new_stop(const json_t *state, json_int_t known)
{
    json_int_t number = state_stop_number(state);
    return number != 0 && number != known;
}

bool state_has_cause(const json_t *state, const char *name)
{
    size_t index = 0;
    const json_t *cause = NULL;
    json_array_foreach (json_object_get(state, "errors"), index, cause)
        if (member_equals(cause, "name", name))
            return true;
    return false;
}

const char *state_blocking_cause(const json_t *state)
{
    size_t index = 0;
    const json_t *cause = NULL;
    json_array_foreach (json_object_get(state, "errors"), index, cause)
        if (member_is_true(cause, "blocks_motion"))
            return member_text(cause, "name", "?");
    return NULL;
}

const char *event_source(const json_t *event)
{
    const char *source = member_text(event, "source", "");
    return *source ? source : "an unnamed sender";
}

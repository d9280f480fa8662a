#include "tools/ctl/failure.h"

#include "platform/memory.h"
#include "platform/text.h"
#include "tools/client/json_member.h"

static json_t *first;

bool failure_set(const char *error, const char *format, ...)
{
    char message[4096];
    va_list arguments;
    va_start(arguments, format);
    text_vformat(message, sizeof message, format, arguments);
    va_end(arguments);
    if (!first)
        first = json_pack("{sb ss ss}", "ok", false, "error", error, "message", message);
    return false;
}

bool failure_set_refusal(json_t *reply)
{
    if (!first)
        first = json_incref(reply);
    return false;
}

void failure_add_details(json_t *details)
{
    json_object_update_missing_new(first, details);
}

bool failure_is_set(void)
{
    return first != NULL;
}

const char *failure_error(void)
{
    return member_text(first, "error", "");
}

json_t *failure_take(void)
{
    json_t *failure = first;
    first = NULL;
    return failure;
}

char *failure_explain(const json_t *failure)
{
    const char *command = member_text(failure, "command", NULL);
    const char *message = member_text(failure, "message", "no reason given");
    if (!command)
        return memory_format("%s", message);
    return memory_format("%s failed (%s): %s", command, member_text(failure, "error", "?"),
                         message);
}

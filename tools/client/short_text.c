#include "tools/client/short_text.h"

#include "platform/text.h"

#include <string.h>

struct short_text short_text_format(const char *format, ...)
{
    struct short_text result;
    va_list arguments;
    va_start(arguments, format);
    text_vformat(result.text, sizeof result.text, format, arguments);
    va_end(arguments);
    return result;
}

void short_text_add_item(struct short_text *list, const char *item)
{
    static const char more[] = ", ...";
    size_t used = strlen(list->text);
    size_t room = sizeof list->text - used;
    if (strlen(", ") + strlen(item) + sizeof more <= room)
        text_format(list->text + used, room, "%s%s", used ? ", " : "", item);
    else if (!strstr(list->text, more))
        text_copy(list->text + used, room, more);
}

struct short_text short_text_of_keys(json_t *object)
{
    struct short_text keys = {""};
    for (void *at = json_object_iter(object); at; at = json_object_iter_next(object, at))
        short_text_add_item(&keys, json_object_iter_key(at));
    return keys;
}

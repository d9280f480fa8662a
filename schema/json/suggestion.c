#include "schema/json/suggestion.h"

#include <string.h>

#include "platform/text.h"

void suggestion_consider(struct suggestion *suggestion, const char *known)
{
    size_t distance = text_distance(suggestion->typed, known);
    size_t typed_length = strlen(suggestion->typed);
    size_t longer = typed_length > strlen(known) ? typed_length : strlen(known);
    if (distance > (longer + 1) / 2)
        return;
    if (!suggestion->best || distance < suggestion->distance) {
        suggestion->best = known;
        suggestion->distance = distance;
    }
}

const char *suggestion_text(struct suggestion *suggestion)
{
    if (!suggestion->best)
        return "";
    text_format(suggestion->text, sizeof suggestion->text, "; did you mean \"%s\"?",
                suggestion->best);
    return suggestion->text;
}

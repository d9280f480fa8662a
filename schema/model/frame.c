#include "schema/model/frame.h"

static bool selects(const struct selector *selector, const uint8_t *bytes)
{
    uint64_t raw = field_get(&selector->field, bytes + selector->offset);
    for (size_t i = 0; i < selector->range_count; i++)
        if (raw >= selector->ranges[i].min && raw <= selector->ranges[i].max)
            return true;
    return false;
}

bool frame_is_selected(const struct frame *frame, const uint8_t *bytes)
{
    for (size_t i = 0; i < frame->selector_count; i++)
        if (!selects(&frame->selectors[i], bytes))
            return false;
    return true;
}

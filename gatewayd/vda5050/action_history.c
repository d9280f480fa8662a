#include "gatewayd/vda5050/action_history.h"

#include <assert.h>
#include <stdlib.h>
#include <string.h>

#include "platform/memory.h"

static struct action_record take_out(struct action_history *history, struct action_record *record)
{
    struct action_record taken = *record;
    size_t behind = (size_t)(history->records + --history->count - record);
    memmove(record, record + 1, behind * sizeof *record);
    return taken;
}

static void release(struct action_record record)
{
    free(record.id);
    free(record.type);
    free(record.result);
}

void action_history_free(struct action_history *history)
{
    while (history->count > 0)
        release(history->records[--history->count]);
}

struct action_record *action_history_find(struct action_history *history, const char *id)
{
    for (size_t i = 0; i < history->count; i++)
        if (strcmp(history->records[i].id, id) == 0)
            return &history->records[i];
    return NULL;
}

static void make_room(struct action_history *history)
{
    if (history->count < COUNT_OF(history->records))
        return;
    size_t oldest = 0;
    while (history->records[oldest].pinned)
        oldest++;
    assert(oldest <= HISTORY_PINNED_MAX);
    release(take_out(history, &history->records[oldest]));
}

struct action_record *action_history_add(struct action_history *history,
                                         const struct instant_action *instant, bool *is_new)
{
    struct action_record *known = action_history_find(history, instant->id);
    *is_new = !known;
    struct action_record record = {.kind = instant->kind};
    if (known) {
        record = take_out(history, known);
    } else {
        record.id = memory_format("%s", instant->id);
        record.type = memory_format("%s", instant->type);
    }
    make_room(history);
    history->version++;
    history->records[history->count] = record;
    return &history->records[history->count++];
}

bool action_history_pin(struct action_history *history, struct action_record *record, nanos now)
{
    size_t pinned = 0;
    struct action_record *lapsed = NULL;
    for (struct action_record *each = history->records; each < history->records + history->count;
         each++) {
        if (!each->pinned)
            continue;
        pinned++;
        bool has_lapsed =
            each->status != ACTION_RUNNING && now - each->pinned_at > HISTORY_PIN_SPAN;
        if (has_lapsed && !lapsed)
            lapsed = each;
    }
    if (pinned == HISTORY_PINNED_MAX) {
        if (!lapsed)
            return false;
        lapsed->pinned = false;
    }
    record->pinned = true;
    record->pinned_at = now;
    return true;
}

void action_history_set_status(struct action_history *history, struct action_record *record,
                               enum action_status status, const char *result)
{
    free(record->result);
    record->result = result ? memory_format("%s", result) : NULL;
    record->status = status;
    history->version++;
}

json_t *action_history_states(const struct action_history *history)
{
    static const char *const names[] = {"RUNNING", "FINISHED", "FAILED"};
    json_t *list = json_array();
    size_t first = history->count > HISTORY_SHOWN ? history->count - HISTORY_SHOWN : 0;
    for (size_t i = first; i < history->count; i++) {
        const struct action_record *record = &history->records[i];
        json_array_append_new(list,
                              json_pack("{s:s s:s s:s s:s*}", "actionId", record->id, "actionType",
                                        record->type, "actionStatus", names[record->status],
                                        "resultDescription", record->result));
    }
    return list;
}

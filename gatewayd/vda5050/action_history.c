#include "gatewayd/vda5050/action_history.h"

#include <assert.h>
#include <stdlib.h>
#include <string.h>

#include "platform/memory.h"

static struct action_record take_out(struct ledger *ledger, struct action_record *record)
{
    struct action_record taken = *record;
    size_t behind = (size_t)(ledger->records + --ledger->count - record);
    memmove(record, record + 1, behind * sizeof *record);
    return taken;
}

static void release(struct action_record record)
{
    free(record.id);
    free(record.type);
    free(record.result);
}

void ledger_free(struct ledger *ledger)
{
    while (ledger->count > 0)
        release(ledger->records[--ledger->count]);
}

struct action_record *ledger_find(struct ledger *ledger, const char *id)
{
    for (size_t i = 0; i < ledger->count; i++)
        if (strcmp(ledger->records[i].id, id) == 0)
            return &ledger->records[i];
    return NULL;
}

static void make_room(struct ledger *ledger)
{
    if (ledger->count < COUNT_OF(ledger->records))
        return;
    size_t oldest = 0;
    while (ledger->records[oldest].guarded)
        oldest++;
    assert(oldest <= LEDGER_GUARDED_MAX);
    release(take_out(ledger, &ledger->records[oldest]));
}

struct action_record *ledger_hear(struct ledger *ledger, const struct instant *instant,
                                  bool *is_new)
{
    struct action_record *known = ledger_find(ledger, instant->id);
    *is_new = !known;
    struct action_record record = known ? take_out(ledger, known)
                                        : (struct action_record){
                                              .id = memory_format("%s", instant->id),
                                              .type = memory_format("%s", instant->type),
                                              .kind = instant->kind,
                                          };
    make_room(ledger);
    ledger->version++;
    ledger->records[ledger->count] = record;
    return &ledger->records[ledger->count++];
}

bool ledger_guard(struct ledger *ledger, struct action_record *record, nanos now)
{
    size_t guarded = 0;
    struct action_record *lapsed = NULL;
    for (struct action_record *each = ledger->records; each < ledger->records + ledger->count;
         each++) {
        guarded += each->guarded;
        if (!lapsed && each->guarded && each->status != ACTION_RUNNING &&
            now - each->guarded_at > LEDGER_GUARD_SPAN)
            lapsed = each;
    }
    if (guarded == LEDGER_GUARDED_MAX) {
        if (!lapsed)
            return false;
        lapsed->guarded = false;
    }
    record->guarded = true;
    record->guarded_at = now;
    return true;
}

void ledger_settle(struct ledger *ledger, struct action_record *record, enum action_status status,
                   const char *result)
{
    free(record->result);
    record->result = result ? memory_format("%s", result) : NULL;
    record->status = status;
    ledger->version++;
}

json_t *ledger_states(const struct ledger *ledger)
{
    static const char *const names[] = {"RUNNING", "FINISHED", "FAILED"};
    json_t *list = json_array();
    size_t first = ledger->count > LEDGER_SHOWN ? ledger->count - LEDGER_SHOWN : 0;
    for (size_t i = first; i < ledger->count; i++) {
        const struct action_record *record = &ledger->records[i];
        json_array_append_new(list,
                              json_pack("{s:s s:s s:s s:s*}", "actionId", record->id, "actionType",
                                        record->type, "actionStatus", names[record->status],
                                        "resultDescription", record->result));
    }
    return list;
}

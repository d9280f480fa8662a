/* The instant actions that were heard and what became of them, so that none runs twice. */
#pragma once

#include "gatewayd/vda5050/parser.h"
#include "platform/clock.h"

#define LEDGER_SHOWN 32
#define LEDGER_GUARDED_MAX 256
/* No stamp stays fresh for longer: commands.max_age_ms is at most a minute, either way. */
#define LEDGER_GUARD_SPAN (120 * SECOND)

enum action_status {
    ACTION_RUNNING,
    ACTION_FINISHED,
    ACTION_FAILED
};

struct action_record {
    char *id;
    char *type;
    char *result; /* or NULL */
    enum instant_kind kind;
    enum action_status status;
    bool guarded; /* it ran, and running it again would matter */
    nanos guarded_at;
};

/* Starts zeroed. The one heard last is last. */
struct ledger {
    struct action_record records[LEDGER_GUARDED_MAX + LEDGER_SHOWN];
    size_t count;
    uint64_t version; /* steps with each change */
};

void ledger_free(struct ledger *ledger);

/* NULL if there is none. A record stays in place only until the next ledger_hear(). */
struct action_record *ledger_find(struct ledger *ledger, const char *id);

/* Makes its record the newest. One that `*is_new` starts as running. */
struct action_record *ledger_hear(struct ledger *ledger, const struct instant *instant,
                                  bool *is_new);

/* Before an action runs. False if too many have run lately to remember another. */
bool ledger_guard(struct ledger *ledger, struct action_record *record, nanos now);

/* `result` may be NULL. */
void ledger_settle(struct ledger *ledger, struct action_record *record, enum action_status status,
                   const char *result);

/* The newest, as "actionStates". */
json_t *ledger_states(const struct ledger *ledger);

/* The instant actions that were heard and what became of them, so that none runs twice. Pure. */
#pragma once

#include "gatewayd/vda5050/parser.h"
#include "platform/clock.h"

#define HISTORY_SHOWN 32
#define HISTORY_PINNED_MAX 256
/* No stamp stays fresh for longer: commands.max_age_ms is at most a minute, either way. */
#define HISTORY_PIN_SPAN (120 * SECOND)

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
    bool pinned; /* it is not pushed out: it ran, and running it again would matter */
    nanos pinned_at;
};

/* Starts zeroed. The one heard last is last. */
struct action_history {
    struct action_record records[HISTORY_PINNED_MAX + HISTORY_SHOWN];
    size_t count;
    uint64_t version; /* steps with each change */
};

/* Leaves it empty. */
void action_history_free(struct action_history *history);

/* NULL if there is none. A record stays in place only until the next action_history_add(). */
struct action_record *action_history_find(struct action_history *history, const char *id);

/* Makes its record the newest. One that `*is_new` starts as running. */
struct action_record *action_history_add(struct action_history *history,
                                         const struct instant_action *instant, bool *is_new);

/* Before an action runs. False if too many have run lately to remember another. */
bool action_history_pin(struct action_history *history, struct action_record *record, nanos now);

/* Copies `result`, which may be NULL. */
void action_history_set_status(struct action_history *history, struct action_record *record,
                               enum action_status status, const char *result);

/* The newest, as "actionStates". */
json_t *action_history_states(const struct action_history *history);

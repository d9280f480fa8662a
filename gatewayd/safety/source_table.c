#include "gatewayd/safety/source_table.h"

#include <string.h>

#include "platform/text.h"

/* A stamp is cut to whole milliseconds, and so is the clock that places it. */
#define STAMP_ERROR (2 * MILLISECOND)
/* The least delayed command shows a lead best, but a clock that is set right must be believed. */
#define LEAD_MEMORY (10 * SECOND)

/* The least recently used, preferring one that has no neutral to lose. Never the driver. */
static int choose_number(const struct source_table *table, const struct sources *sources)
{
    int best = NO_SOURCE;
    bool best_has_neutral = false;
    for (int number = 0; number < SOURCES_MAX; number++) {
        if (number == sources->driver)
            continue;
        bool has_neutral = sources->neutral_until[number] != NO_NEUTRAL;
        bool is_better;
        if (best == NO_SOURCE)
            is_better = true;
        else if (has_neutral != best_has_neutral)
            is_better = !has_neutral;
        else
            is_better = table->last_used[number] < table->last_used[best];
        if (is_better) {
            best = number;
            best_has_neutral = has_neutral;
        }
    }
    return best;
}

int source_table_find(const struct source_table *table, const char *source)
{
    for (int number = 0; number < SOURCES_MAX; number++)
        if (table->last_used[number] && strcmp(table->names[number], source) == 0)
            return number;
    return NO_SOURCE;
}

int source_table_add(struct source_table *table, struct supervisor *supervisor, const char *source)
{
    int number = source_table_find(table, source);
    if (number == NO_SOURCE) {
        number = choose_number(table, &supervisor->sources);
        supervisor_forget(supervisor, number);
        text_copy(table->names[number], SOURCE_SIZE, source);
        table->clocks[number] = (struct source_clocks){0};
    }
    table->last_used[number] = ++table->uses;
    return number;
}

/* If the date was set back in between, the lower number is the later time. */
static bool is_older(const struct stamp_reading *reading, const struct stamp_reading *than)
{
    if (!than->given)
        return false;
    return reading->value < than->value && reading->at < than->at + STAMP_ERROR;
}

void source_table_take_stamp(struct source_table *table, const struct stamp *stamp,
                             struct drive_request *request, nanos now)
{
    struct source_clocks *known = &table->clocks[request->source];
    request->overtaken = false;
    for (enum stamp_clock clock = 0; clock < STAMP_CLOCKS; clock++) {
        const struct stamp_reading *reading = &stamp->clocks[clock];
        if (!reading->given)
            continue;
        if (is_older(reading, &known->newest.clocks[clock]))
            request->overtaken = true;
        else
            known->newest.clocks[clock] = *reading;
    }

    /* By a clock that is ahead, what was sent before a stop would seem to have come after it. */
    struct stamp corrected = *stamp;
    struct stamp_reading *ts = &corrected.clocks[STAMP_TS];
    if (ts->given) {
        nanos lead = later(0, ts->at - now - STAMP_ERROR);
        if (lead >= known->lead || now - known->lead_seen_at >= LEAD_MEMORY) {
            known->lead = lead;
            known->lead_seen_at = now;
        }
        ts->at -= known->lead;
    }
    request->age = now - stamp_time(&corrected, now);
}

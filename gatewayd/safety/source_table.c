#include "gatewayd/safety/source_table.h"

#include <string.h>

#include "platform/text.h"

/* A stamp is cut to whole milliseconds, and so is the clock that places it. */
#define STAMP_ERROR (2 * MILLISECOND)
/* The least delayed command shows a lead best, but a clock that is set right must be believed. */
#define LEAD_MEMORY (10 * SECOND)

/* The least recently used, preferring one that has no neutral to lose. */
static int choose_victim(const struct source_table *sources, const struct supervisor *supervisor)
{
    int victim = supervisor->driver == 0 ? 1 : 0;
    for (int i = 0; i < SOURCES_MAX; i++) {
        bool armed = supervisor->armed_until[i] != 0;
        bool victim_armed = supervisor->armed_until[victim] != 0;
        bool older = sources->last_used[i] < sources->last_used[victim];
        if (i != supervisor->driver && (armed == victim_armed ? older : victim_armed))
            victim = i;
    }
    return victim;
}

int source_table_find(const struct source_table *sources, const char *source)
{
    for (int number = 0; number < SOURCES_MAX; number++)
        if (sources->last_used[number] && strcmp(sources->names[number], source) == 0)
            return number;
    return NO_SOURCE;
}

int source_table_enrol(struct source_table *sources, struct supervisor *supervisor,
                       const char *source)
{
    int number = source_table_find(sources, source);
    if (number == NO_SOURCE) {
        number = choose_victim(sources, supervisor);
        supervisor_forget(supervisor, number);
        text_copy(sources->names[number], SOURCE_SIZE, source);
        sources->clocks[number] = (struct source_clocks){0};
    }
    sources->last_used[number] = ++sources->uses;
    return number;
}

/* If the date was set back in between, the lower number is the later time. */
static bool is_older(const struct stamp_reading *reading, const struct stamp_reading *than)
{
    return than->given && reading->value < than->value && reading->at < than->at + STAMP_ERROR;
}

void source_table_date(struct source_table *sources, const struct stamp *stamp,
                       struct drive_request *request, nanos now)
{
    struct source_clocks *known = &sources->clocks[request->source];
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

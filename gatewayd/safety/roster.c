#include "gatewayd/safety/roster.h"

#include <string.h>

#include "platform/text.h"

/* The least recently used, preferring one that has no neutral to lose. */
static int choose_victim(const struct roster *roster, const struct supervisor *supervisor)
{
    int victim = supervisor->driver == 0 ? 1 : 0;
    for (int i = 0; i < SOURCES_MAX; i++) {
        bool armed = supervisor->armed_until[i] != 0;
        bool victim_armed = supervisor->armed_until[victim] != 0;
        bool older = roster->last_used[i] < roster->last_used[victim];
        if (i != supervisor->driver && (armed == victim_armed ? older : victim_armed))
            victim = i;
    }
    return victim;
}

int roster_enrol(struct roster *roster, struct supervisor *supervisor, const char *source)
{
    int number = 0;
    while (number < SOURCES_MAX &&
           !(roster->last_used[number] && strcmp(roster->names[number], source) == 0))
        number++;
    if (number == SOURCES_MAX) {
        number = choose_victim(roster, supervisor);
        supervisor_forget(supervisor, number);
        text_copy(roster->names[number], SOURCE_SIZE, source);
    }
    roster->last_used[number] = ++roster->uses;
    return number;
}

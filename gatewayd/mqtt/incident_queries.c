#include "gatewayd/mqtt/incident_queries.h"

#include <string.h>

static const char *name_in(const struct command *command)
{
    return json_string_value(json_object_get(command->payload, "name"));
}

bool incident_queries_add(struct incident_queries *queries, struct incident_saver *saver,
                          struct command *command, struct answer *answer)
{
    if (json_object_get(command->payload, "name") && !name_in(command))
        return answer_refuse(answer, REFUSED_INVALID, "\"name\" must be a string");
    if (queries->count == INCIDENT_QUERIES_MAX)
        return answer_refuse(answer, REFUSED_BUSY,
                             "%d questions are waiting for the disk; ask again later",
                             INCIDENT_QUERIES_MAX);
    queries->waiting[queries->count++] = command;
    if (queries->count == 1)
        incident_saver_request(saver, name_in(command));
    return true;
}

void incident_queries_answer(struct incident_queries *queries, struct incident_saver *saver,
                             struct replies *replies)
{
    json_t *found;
    if (queries->count == 0)
        return;
    /* A record is large, so it waits until the replies that matter more are through. */
    if (broker_unacknowledged(replies->output->broker) > 0)
        return;
    if (!incident_saver_take_result(saver, &found))
        return;
    struct command *command = queries->waiting[0];
    struct command_result result = {0};
    if (found)
        result.extra = json_pack("{s:o}", name_in(command) ? "incident" : "incidents", found);
    else
        answer_refuse(&result.answer, REFUSED_UNKNOWN_INCIDENT,
                      "there is no readable incident \"%.96s\"; leave out \"name\" to list them",
                      name_in(command));
    replies_send(replies, command, &result);
    memmove(queries->waiting, queries->waiting + 1, --queries->count * sizeof(void *));
    if (queries->count > 0)
        incident_saver_request(saver, name_in(queries->waiting[0]));
}

void incident_queries_refuse(struct incident_queries *queries, struct replies *replies,
                             const struct answer *answer)
{
    for (size_t i = 0; i < queries->count; i++)
        replies_send(replies, queries->waiting[i], &(struct command_result){.answer = *answer});
    queries->count = 0;
}

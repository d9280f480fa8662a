#include "gatewayd/mqtt/incident_queries.h"

#include <string.h>

static const char *name_in(const struct command *command)
{
    return json_string_value(json_object_get(command->payload, "name"));
}

bool inquiries_add(struct inquiries *inquiries, struct incident_saver *archive,
                   struct command *command, struct answer *answer)
{
    if (json_object_get(command->payload, "name") && !name_in(command))
        return answer_refuse(answer, REFUSED_INVALID, "\"name\" must be a string");
    if (inquiries->count == INQUIRIES_MAX)
        return answer_refuse(answer, REFUSED_BUSY,
                             "%d questions are waiting for the disk; ask again later",
                             INQUIRIES_MAX);
    inquiries->waiting[inquiries->count++] = command;
    if (inquiries->count == 1)
        incident_saver_request(archive, name_in(command));
    return true;
}

void inquiries_answer(struct inquiries *inquiries, struct incident_saver *archive,
                      struct replies *replies)
{
    json_t *found;
    /* A record is large, so it waits until the replies that matter more are through. */
    if (inquiries->count == 0 || broker_unacknowledged(replies->context->broker) > 0 ||
        !incident_saver_take_result(archive, &found))
        return;
    struct command *command = inquiries->waiting[0];
    struct conclusion conclusion = {0};
    if (found)
        conclusion.extra = json_pack("{s:o}", name_in(command) ? "incident" : "incidents", found);
    else
        answer_refuse(&conclusion.answer, REFUSED_UNKNOWN_INCIDENT,
                      "there is no readable incident \"%.96s\"; leave out \"name\" to list them",
                      name_in(command));
    replies_send(replies, command, &conclusion);
    memmove(inquiries->waiting, inquiries->waiting + 1, --inquiries->count * sizeof(void *));
    if (inquiries->count > 0)
        incident_saver_request(archive, name_in(inquiries->waiting[0]));
}

void inquiries_refuse(struct inquiries *inquiries, struct replies *replies,
                      const struct answer *answer)
{
    for (size_t i = 0; i < inquiries->count; i++)
        replies_send(replies, inquiries->waiting[i], &(struct conclusion){.answer = *answer});
    inquiries->count = 0;
}

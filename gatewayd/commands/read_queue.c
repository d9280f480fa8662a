#include "gatewayd/commands/read_queue.h"

#include <stdlib.h>

#include "platform/memory.h"

#define AT_BUS_MAX 4
#define WAITING_MAX (BUS_JOBS_MAX - AT_BUS_MAX)
#define WAIT_TIMEOUT (2 * SECOND)

struct bus_reads {
    size_t at_bus;
    size_t waiting;
    struct request *first, *last;
};

void read_queue_init(struct read_queue *queue, const struct command_context *context)
{
    *queue = (struct read_queue){
        .context = context,
        .buses = memory_new(context->config->bus_count, sizeof(struct bus_reads)),
    };
}

void read_queue_free(struct read_queue *queue)
{
    free(queue->buses);
}

static bool pass_on(struct read_queue *queue, struct request *request, struct answer *answer)
{
    struct bus_reads *bus = &queue->buses[request->job.device->bus];
    if (!request_submit(queue->context, request, answer))
        return false;
    bus->at_bus++;
    return true;
}

bool read_queue_submit(struct read_queue *queue, struct request *request, struct answer *answer)
{
    struct bus_reads *bus = &queue->buses[request->job.device->bus];
    if (bus->waiting == 0 && bus->at_bus < AT_BUS_MAX)
        return pass_on(queue, request, answer);
    if (bus->waiting == WAITING_MAX)
        return answer_refuse(answer, REFUSED_BUSY, "%d reads are waiting for this bus; send fewer",
                             BUS_JOBS_MAX);
    request->job.start_by = clock_now() + WAIT_TIMEOUT;
    if (bus->first)
        bus->last->next = request;
    else
        bus->first = request;
    bus->last = request;
    bus->waiting++;
    queue->waiting++;
    return true;
}

void read_queue_note_end(struct read_queue *queue, const struct request *request)
{
    queue->buses[request->job.device->bus].at_bus--;
}

struct request *read_queue_advance(struct read_queue *queue, struct answer *answer)
{
    for (size_t i = 0; queue->waiting > 0 && i < queue->context->config->bus_count; i++) {
        struct bus_reads *bus = &queue->buses[i];
        while (bus->first && bus->at_bus < AT_BUS_MAX) {
            struct request *request = bus->first;
            bus->first = request->next;
            bus->waiting--;
            queue->waiting--;
            *answer = (struct answer){0};
            if (clock_now() >= request->job.start_by)
                answer_refuse(answer, REFUSED_TIMEOUT, "%s did not answer in time",
                              request->job.device->name);
            else
                pass_on(queue, request, answer);
            if (answer->refusal != ACCEPTED)
                return request;
        }
    }
    return NULL;
}

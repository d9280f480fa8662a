#include "gatewayd/commands/read_queue.h"

#include <stdlib.h>

#include "platform/memory.h"

#define AT_BUS_MAX 4
#define WAITING_MAX (BUS_JOBS_MAX - AT_BUS_MAX)
#define TIMEOUT (2 * SECOND)

struct bus_reads {
    size_t at_bus;
    size_t waiting;
    struct job *first, *last;
};

void read_queue_init(struct read_queue *queue, struct context *context)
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

static void pass_on(struct read_queue *queue, struct request *request, struct answer *answer)
{
    struct bus_reads *bus = &queue->buses[request->job.device->bus];
    request_submit(request, queue->context->config, queue->context->vehicle,
                   queue->context->subscriber, answer);
    bus->at_bus += answer->refusal == ACCEPTED;
}

void read_queue_submit(struct read_queue *queue, struct request *request, struct answer *answer)
{
    struct job *job = &request->job;
    struct bus_reads *bus = &queue->buses[job->device->bus];
    if (bus->waiting == 0 && bus->at_bus < AT_BUS_MAX) {
        pass_on(queue, request, answer);
    } else if (bus->waiting == WAITING_MAX) {
        answer_refuse(answer, REFUSED_BUSY, "%d reads are waiting for this bus; send fewer",
                      BUS_JOBS_MAX);
    } else {
        job->start_by = clock_now() + TIMEOUT;
        if (bus->first)
            bus->last->next = job;
        else
            bus->first = job;
        bus->last = job;
        bus->waiting++;
        queue->waiting++;
    }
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
            struct request *request = (struct request *)bus->first;
            bus->first = request->job.next;
            request->job.next = NULL;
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

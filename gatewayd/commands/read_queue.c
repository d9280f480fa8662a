#include "gatewayd/commands/read_queue.h"

#include <stdlib.h>

#include "platform/memory.h"

#define AT_BUS_MAX 4
#define WAITING_MAX (BUS_JOBS_MAX - AT_BUS_MAX)
#define PATIENCE (2 * SECOND)

struct bus_reads {
    size_t at_bus;
    size_t waiting;
    struct job *first, *last;
};

void reads_init(struct reads *reads, struct context *context)
{
    *reads = (struct reads){
        .context = context,
        .buses = memory_new(context->config->bus_count, sizeof(struct bus_reads)),
    };
}

void reads_free(struct reads *reads)
{
    free(reads->buses);
}

static void pass_on(struct reads *reads, struct request *request, struct answer *answer)
{
    struct bus_reads *bus = &reads->buses[request->job.device->bus];
    request_submit(request, reads->context->config, reads->context->vehicle,
                   reads->context->subscriber, answer);
    bus->at_bus += answer->refusal == ACCEPTED;
}

void reads_submit(struct reads *reads, struct request *request, struct answer *answer)
{
    struct job *job = &request->job;
    struct bus_reads *bus = &reads->buses[job->device->bus];
    if (bus->waiting == 0 && bus->at_bus < AT_BUS_MAX) {
        pass_on(reads, request, answer);
    } else if (bus->waiting == WAITING_MAX) {
        answer_refuse(answer, REFUSED_BUSY, "%d reads are waiting for this bus; send fewer",
                      BUS_JOBS_MAX);
    } else {
        job->start_by = clock_now() + PATIENCE;
        if (bus->first)
            bus->last->next = job;
        else
            bus->first = job;
        bus->last = job;
        bus->waiting++;
        reads->waiting++;
    }
}

void reads_note_end(struct reads *reads, const struct request *request)
{
    reads->buses[request->job.device->bus].at_bus--;
}

struct request *reads_advance(struct reads *reads, struct answer *answer)
{
    for (size_t i = 0; reads->waiting > 0 && i < reads->context->config->bus_count; i++) {
        struct bus_reads *bus = &reads->buses[i];
        while (bus->first && bus->at_bus < AT_BUS_MAX) {
            struct request *request = (struct request *)bus->first;
            bus->first = request->job.next;
            request->job.next = NULL;
            bus->waiting--;
            reads->waiting--;
            *answer = (struct answer){0};
            if (clock_now() >= request->job.start_by)
                answer_refuse(answer, REFUSED_TIMEOUT, "%s did not answer in time",
                              request->job.device->name);
            else
                pass_on(reads, request, answer);
            if (answer->refusal != ACCEPTED)
                return request;
        }
    }
    return NULL;
}

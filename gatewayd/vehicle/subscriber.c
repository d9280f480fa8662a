#include "gatewayd/vehicle/subscriber.h"

#include <stdlib.h>

#include "platform/memory.h"

struct subscriber *subscriber_create(unsigned interests, size_t device_count)
{
    struct subscriber *subscriber = memory_new(1, sizeof *subscriber);
    subscriber->interests = interests;
    wakeup_open(&subscriber->wakeup);
    subscriber->ended_jobs_tail = &subscriber->ended_jobs;
    if (interests & NEWS_DEVICES) {
        subscriber->device_count = device_count;
        subscriber->changed = memory_new(device_count, sizeof(size_t));
        subscriber->is_changed = memory_new(device_count, sizeof(bool));
    }
    return subscriber;
}

void subscriber_destroy(struct subscriber *subscriber)
{
    free(subscriber->is_changed);
    free(subscriber->changed);
    wakeup_close(&subscriber->wakeup);
    free(subscriber);
}

void subscriber_put_job(struct subscriber *subscriber, struct job *job)
{
    job->next = NULL;
    *subscriber->ended_jobs_tail = job;
    subscriber->ended_jobs_tail = &job->next;
}

struct job *subscriber_take_job(struct subscriber *subscriber)
{
    struct job *job = subscriber->ended_jobs;
    if (job)
        subscriber->ended_jobs = job->next;
    if (!subscriber->ended_jobs)
        subscriber->ended_jobs_tail = &subscriber->ended_jobs;
    return job;
}

bool subscriber_put_changed(struct subscriber *subscriber, size_t device)
{
    if (subscriber->device_count == 0 || subscriber->is_changed[device])
        return false;
    size_t last = subscriber->first_changed + subscriber->changed_count++;
    subscriber->changed[last % subscriber->device_count] = device;
    subscriber->is_changed[device] = true;
    return true;
}

bool subscriber_take_changed(struct subscriber *subscriber, size_t *device)
{
    if (subscriber->changed_count == 0)
        return false;
    *device = subscriber->changed[subscriber->first_changed];
    subscriber->is_changed[*device] = false;
    subscriber->first_changed = (subscriber->first_changed + 1) % subscriber->device_count;
    subscriber->changed_count--;
    return true;
}

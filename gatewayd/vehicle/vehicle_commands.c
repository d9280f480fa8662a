/* Hands each command to the supervisor, and puts its verdict into words. */
#include <errno.h>

#include "gatewayd/events/verdict_format.h"
#include "gatewayd/vehicle/vehicle_parts.h"

static struct stop_receipt receipt(const struct vehicle *vehicle)
{
    return (struct stop_receipt){vehicle->supervisor.orders.stop_number,
                                 vehicle->alarms.latch_version};
}

void vehicle_restore(struct vehicle *vehicle, int cause, const char *source, const char *message)
{
    nanos now = vehicle_enter(vehicle);
    supervisor_latch(&vehicle->supervisor, cause, now);
    vehicle_propagate_cause(vehicle, cause, source, message);
    vehicle_leave(vehicle);
}

static void record_stop(struct vehicle *vehicle, const char *source, const char *message)
{
    bool interrupted = vehicle->driver != vehicle->supervisor.sources.driver;
    vehicle_propagate(vehicle, source);
    if (interrupted)
        events_add(&vehicle->events, &(struct event){.type = EVENT_STOP}, source, "%s", message);
}

void vehicle_expect_command(struct vehicle *vehicle)
{
    if (vehicle->config->drive)
        bus_wake(vehicle->buses[vehicle->config->drive->bus]);
}

void vehicle_drive(struct vehicle *vehicle, const char *source, const struct stamp *stamp,
                   struct drive_request request, struct answer *answer)
{
    nanos now = vehicle_enter(vehicle);
    request.source = source_table_add(&vehicle->source_table, &vehicle->supervisor, source);
    request.priority = config_priority(vehicle->config, source);
    source_table_take_stamp(&vehicle->source_table, stamp, &request, now);
    bool contested = vehicle->driver != NO_SOURCE && vehicle->driver != request.source;
    struct verdict verdict = supervisor_drive(&vehicle->supervisor, &request, now);
    if (contested && verdict.refusal == ACCEPTED)
        record_stop(vehicle, source, "a higher priority took the vehicle over");
    else
        vehicle_propagate(vehicle, source);
    verdict_format_drive(&vehicle->alarms, vehicle->config, &vehicle->supervisor, &request, verdict,
                         answer);
    vehicle_leave(vehicle);
}

void vehicle_refused_zero(struct vehicle *vehicle, const char *source, const struct stamp *stamp)
{
    nanos now = vehicle_enter(vehicle);
    int number = source_table_find(&vehicle->source_table, source);
    if (number != NO_SOURCE) {
        /* What its source sent before it must not undo it. */
        source_table_take_stamp(&vehicle->source_table, stamp,
                                &(struct drive_request){.source = number}, now);
        supervisor_refused_zero(&vehicle->supervisor, number, now);
        record_stop(vehicle, source, "a zero drive that was refused ended the driving");
    }
    vehicle_leave(vehicle);
}

struct stop_receipt vehicle_stop(struct vehicle *vehicle, const char *source)
{
    nanos now = vehicle_enter(vehicle);
    supervisor_stop(&vehicle->supervisor, now);
    record_stop(vehicle, source, "a stop interrupted the driving");
    struct stop_receipt stop = receipt(vehicle);
    vehicle_leave(vehicle);
    return stop;
}

struct stop_receipt vehicle_estop(struct vehicle *vehicle, const char *source)
{
    nanos now = vehicle_enter(vehicle);
    supervisor_estop(&vehicle->supervisor, now);
    vehicle_propagate(vehicle, source);
    struct stop_receipt stop = receipt(vehicle);
    vehicle_leave(vehicle);
    return stop;
}

bool vehicle_reset(struct vehicle *vehicle, const struct stamp *stamp, struct answer *answer)
{
    nanos now = vehicle_enter(vehicle);
    bool was_idle = vehicle->supervisor.reset.phase == RESET_NONE;
    struct verdict verdict = supervisor_reset(&vehicle->supervisor, stamp_time(stamp, now), now);
    vehicle_propagate(vehicle, NULL);
    verdict_format_reset(&vehicle->alarms, &vehicle->monitor, verdict, answer);
    bool began = was_idle && vehicle->supervisor.reset.phase != RESET_NONE;
    vehicle_leave(vehicle);
    return !began;
}

bool vehicle_reset_ended(struct vehicle *vehicle, struct answer *answer)
{
    vehicle_enter(vehicle);
    bool ended = vehicle->supervisor.reset.phase == RESET_NONE;
    if (ended)
        verdict_format_reset(&vehicle->alarms, &vehicle->monitor, vehicle->supervisor.reset.verdict,
                             answer);
    vehicle_leave(vehicle);
    return ended;
}

void vehicle_check_motion(struct vehicle *vehicle, struct answer *answer)
{
    vehicle_enter(vehicle);
    verdict_format_motion(&vehicle->alarms, vehicle->config,
                          supervisor_check_motion(&vehicle->supervisor), answer);
    vehicle_leave(vehicle);
}

static void submit(struct vehicle *vehicle, struct job *job, struct job_request *request,
                   struct answer *answer)
{
    const struct order *order =
        monitor_order_for(&vehicle->monitor, &vehicle->supervisor, job->device);
    job->permit = order->permit;
    job->broker_losses = order->broker_losses;
    const struct monitored *known = &vehicle->monitor.devices[job->device->index];
    /* One that stops, or is bound to fail, must not take an unconfirmed stop out of sight. */
    if (job->stops || !known->image.online)
        request->motion = false;

    int result = bus_submit(vehicle->buses[job->device->bus], job);
    if (result == -EBUSY) {
        answer_refuse(answer, REFUSED_BUSY, "%d commands are waiting for this bus; send fewer",
                      BUS_JOBS_MAX);
    } else if (result < 0) {
        answer_refuse(answer, REFUSED_BUSY,
                      "the gateway is reloading or shutting down; nothing was sent to the device");
    } else {
        supervisor_begin_job(&vehicle->supervisor, request);
        vehicle_propagate(vehicle, NULL);
    }
}

void vehicle_submit(struct vehicle *vehicle, struct subscriber *subscriber, struct job *job,
                    const struct stamp *stamp, struct answer *answer)
{
    job->owner = subscriber;
    nanos now = vehicle_enter(vehicle);
    struct job_request request = {job->motion, job->forbids_driving, now - stamp_time(stamp, now)};
    struct verdict verdict = supervisor_check_job(&vehicle->supervisor, &request, now);
    if (verdict.refusal == ACCEPTED)
        submit(vehicle, job, &request, answer);
    else
        verdict_format_motion(&vehicle->alarms, vehicle->config, verdict, answer);
    vehicle_leave(vehicle);
}

struct job *vehicle_take_job(struct vehicle *vehicle, struct subscriber *subscriber)
{
    pthread_mutex_lock(&vehicle->lock);
    struct job *job = subscriber_take_job(subscriber);
    pthread_mutex_unlock(&vehicle->lock);
    return job;
}

void vehicle_pause(struct vehicle *vehicle, const char *source, bool paused)
{
    supervisor_pause(&vehicle->supervisor, paused, vehicle_enter(vehicle));
    vehicle_propagate(vehicle, source);
    vehicle_leave(vehicle);
}

void vehicle_note_unsaved(struct vehicle *vehicle, const char *problem)
{
    nanos now = vehicle_enter(vehicle);
    supervisor_note_unsaved(&vehicle->supervisor, problem != NULL, now);
    vehicle_propagate_cause(vehicle, CAUSE_LATCH_UNSAVED, OWN_SOURCE, problem);
    vehicle_leave(vehicle);
}

void vehicle_lose_broker(struct vehicle *vehicle)
{
    supervisor_lose_broker(&vehicle->supervisor, vehicle_enter(vehicle));
    vehicle_propagate(vehicle, NULL);
    vehicle_leave(vehicle);
}

void vehicle_shut_down(struct vehicle *vehicle)
{
    supervisor_shut_down(&vehicle->supervisor, vehicle_enter(vehicle));
    record_stop(vehicle, OWN_SOURCE, "the shutdown interrupted the driving");
    vehicle_leave(vehicle);
}

static const struct device *find_defiant_other(const struct vehicle *vehicle)
{
    for (size_t i = 0; i < vehicle->config->device_count; i++) {
        const struct device *device = &vehicle->config->devices[i];
        enum stop_status status =
            monitor_stop_status(&vehicle->monitor, &vehicle->supervisor, device);
        if (device == vehicle->config->drive || status == STOP_CONFIRMED)
            continue;
        const struct monitored *known = &vehicle->monitor.devices[i];
        if (known->progress.may_run_on || (known->image.online && known->image.identified))
            return device;
    }
    return NULL;
}

void vehicle_escalate(struct vehicle *vehicle)
{
    nanos now = vehicle_enter(vehicle);
    const struct device *defiant = find_defiant_other(vehicle);
    supervisor_escalate(&vehicle->supervisor, now);
    /* Latched, or the gentle stop of the next run could release it. */
    if (defiant) {
        vehicle_propagate(vehicle, NULL);
        supervisor_latch(&vehicle->supervisor, CAUSE_DEVICE_FAULT, now);
        vehicle_propagate_cause(vehicle, CAUSE_DEVICE_FAULT, defiant->name,
                                "it did not confirm its stop before a shutdown or a reload");
    }
    vehicle_propagate(vehicle, NULL);
    vehicle_leave(vehicle);
}

bool vehicle_give_up_stop(struct vehicle *vehicle)
{
    nanos now = vehicle_enter(vehicle);
    bool rolling = vehicle->supervisor.rolling;
    if (rolling)
        supervisor_latch(&vehicle->supervisor, CAUSE_STOP_UNCONFIRMED, now);
    vehicle_propagate(vehicle, NULL);
    vehicle_leave(vehicle);
    return rolling;
}

#include "gatewayd/vehicle/vehicle.h"

#include <stdlib.h>
#include <string.h>

#include "gatewayd/vehicle/vehicle_parts.h"
#include "platform/memory.h"
#include "platform/text.h"
#include "platform/thread.h"

/* True if they have changed. */
static bool post_orders(struct vehicle *vehicle)
{
    const struct supervisor *supervisor = &vehicle->supervisor;
    const struct config *config = vehicle->config;
    bool for_all = !order_equals(&supervisor->orders.others, &vehicle->others_order);
    if (!for_all && order_equals(&supervisor->orders.drive, &vehicle->drive_order))
        return false;
    vehicle->drive_order = supervisor->orders.drive;
    vehicle->others_order = supervisor->orders.others;
    size_t drive_bus = config->drive ? config->drive->bus : config->bus_count;
    if (config->drive)
        bus_order(vehicle->buses[drive_bus], &supervisor->orders.drive, &supervisor->orders.others);
    for (size_t i = 0; i < config->bus_count && for_all; i++)
        if (i != drive_bus)
            bus_order(vehicle->buses[i], &supervisor->orders.drive, &supervisor->orders.others);
    return true;
}

static void report_stop_of(struct vehicle *vehicle, const struct device *device)
{
    enum stop_status status = monitor_stop_status(&vehicle->monitor, &vehicle->supervisor, device);
    if (vehicle->stop.number == 0 || status == vehicle->stop.devices[device->index])
        return;
    vehicle->stop.devices[device->index] = (uint8_t)status;
    vehicle->stop.version++;
    vehicle->news |= NEWS_STATE;
}

static void report_stop(struct vehicle *vehicle, bool new_orders)
{
    const struct supervisor *supervisor = &vehicle->supervisor;
    uint32_t number = supervisor->orders.stop_in_force ? supervisor->orders.stop_number : 0;
    if (number != vehicle->stop.number) {
        vehicle->stop.number = number;
        vehicle->stop.version++;
        vehicle->news |= NEWS_STATE;
    }
    for (size_t i = 0; i < vehicle->config->device_count && number != 0 && new_orders; i++)
        report_stop_of(vehicle, &vehicle->config->devices[i]);
}

/* The buses come first, words after. */
void vehicle_propagate_cause(struct vehicle *vehicle, int cause, const char *source,
                             const char *message)
{
    const struct supervisor *supervisor = &vehicle->supervisor;
    report_stop(vehicle, post_orders(vehicle));

    uint64_t alarms_version = vehicle->alarms.version;
    uint64_t latch_version = vehicle->alarms.latch_version;
    const char *driver =
        vehicle->driver == NO_SOURCE ? NULL : vehicle->source_table.names[vehicle->driver];
    alarms_update(&vehicle->alarms, supervisor, &vehicle->monitor,
                  (struct occasion){source, driver, message, cause}, &vehicle->events);
    if (vehicle->alarms.latch_version != latch_version)
        vehicle->news |= NEWS_LATCHES;

    enum status status = supervisor_status(supervisor);
    bool changed = vehicle->alarms.version != alarms_version || status != vehicle->status ||
                   supervisor->sources.driver != vehicle->driver;
    vehicle->version += changed;
    if (changed || supervisor->reset.phase != vehicle->reset)
        vehicle->news |= NEWS_STATE;
    vehicle->status = status;
    vehicle->driver = supervisor->sources.driver;
    vehicle->reset = supervisor->reset.phase;
    vehicle_record(vehicle);

    /* A timer that fires too early does no harm, so only an earlier deadline is worth a wake-up. */
    nanos deadline = earlier(supervisor_deadline(supervisor), vehicle->monitor.deadline);
    if (deadline < vehicle->deadline)
        vehicle->news |= NEWS_DEADLINE;
    vehicle->deadline = earlier(vehicle->deadline, deadline);
}

void vehicle_propagate(struct vehicle *vehicle, const char *sender)
{
    vehicle_propagate_cause(vehicle, NO_CAUSE, sender, NULL);
}

static void observe(struct vehicle *vehicle, nanos now)
{
    monitor_read(&vehicle->monitor, &vehicle->supervisor, now);
    supervisor_observe(&vehicle->supervisor, &vehicle->monitor.readings, now);
    vehicle_propagate(vehicle, NULL);
}

/* Time is read under the lock, so the supervisor never sees it go back. */
nanos vehicle_enter(struct vehicle *vehicle)
{
    pthread_mutex_lock(&vehicle->lock);
    nanos now = clock_now();
    if (now >= vehicle->deadline)
        observe(vehicle, now);
    return now;
}

void vehicle_leave(struct vehicle *vehicle)
{
    unsigned news = vehicle->news;
    vehicle->news = 0;
    pthread_mutex_unlock(&vehicle->lock);
    vehicle_notify(vehicle, news);
}

void vehicle_notify(struct vehicle *vehicle, unsigned news)
{
    for (const struct subscriber *each = vehicle->subscribers; each; each = each->next)
        if (each->interests & news)
            wakeup_signal(&each->wakeup);
}

/* ---- News from the buses ---- */

static void mark_changed(struct vehicle *vehicle, const struct device *device)
{
    for (struct subscriber *each = vehicle->subscribers; each; each = each->next)
        if (subscriber_put_changed(each, device->index))
            vehicle->news |= NEWS_DEVICES;
}

static void announce_link(struct vehicle *vehicle, const char *kind, const char *name, bool up,
                          const char *problem)
{
    struct event event = {.type = EVENT_LINK, .subject = kind, .ok = up};
    events_add(&vehicle->events, &event, name, "is %s%s", up ? "up" : "down: ", up ? "" : problem);
}

static void on_device_changed(void *context, const struct device_update *news)
{
    struct vehicle *vehicle = context;
    const struct device *device = news->image->device;
    pthread_mutex_lock(&vehicle->lock);
    const struct monitored *known = &vehicle->monitor.devices[device->index];
    if (news->image_changed && (news->image->online != known->image.online || !known->problem[0]))
        announce_link(vehicle, "device", device->name, news->image->online, news->problem);
    if (news->progress.expired_leases != known->progress.expired_leases)
        events_add(&vehicle->events, &(struct event){.type = EVENT_STOP, .subject = device->name},
                   OWN_SOURCE,
                   "%s is told to stop: the command that moved it was not renewed, or the "
                   "broker was lost",
                   device->name);
    uint64_t drive_samples = vehicle->monitor.drive_samples;
    if (monitor_store(&vehicle->monitor, news)) {
        observe(vehicle, clock_now());
        report_stop_of(vehicle, device);
    }
    if (news->image_changed || news->ends_cycle)
        mark_changed(vehicle, device);
    if (vehicle->monitor.drive_samples != drive_samples)
        vehicle->news |= NEWS_STATE;
    if (vehicle->supervisor.shutting_down)
        vehicle->news |= NEWS_DEADLINE;
    vehicle_leave(vehicle);
}

static void on_link_changed(void *context, const struct bus_settings *bus, bool up,
                            const char *problem)
{
    struct vehicle *vehicle = context;
    char detail[MESSAGE_SIZE];
    text_format(detail, sizeof detail, "%s: %s", bus->link.endpoint, problem);
    announce_link(vehicle, "bus", bus->name, up, detail);
    vehicle_notify(vehicle, NEWS_STATE);
}

static void on_job_ended(void *context, struct job *job)
{
    struct vehicle *vehicle = context;
    pthread_mutex_lock(&vehicle->lock);
    supervisor_end_job(&vehicle->supervisor,
                       &(struct job_request){.forbids_driving = job->forbids_driving});
    struct subscriber *subscriber = job->owner;
    subscriber_put_job(subscriber, job);
    vehicle_leave(vehicle);
    wakeup_signal(&subscriber->wakeup);
}

/* ---- Life cycle ---- */

struct vehicle *vehicle_create(const struct config *config)
{
    struct vehicle *vehicle = memory_new(1, sizeof *vehicle);
    vehicle->config = config;
    events_init(&vehicle->events);
    recorder_init(&vehicle->recorder, (size_t)config->policy.rule_count);
    thread_mutex_init(&vehicle->lock);
    supervisor_init(&vehicle->supervisor, &config->policy, config->requirement_count > 0);
    supervisor_start(&vehicle->supervisor, clock_now());
    monitor_init(&vehicle->monitor, config, clock_now());
    alarms_init(&vehicle->alarms, &config->policy);
    vehicle->driver = NO_SOURCE;

    struct bus_listener listener = {on_device_changed, on_link_changed, on_job_ended, vehicle};
    vehicle->buses = memory_new(config->bus_count, sizeof(void *));
    for (size_t i = 0; i < config->bus_count; i++)
        vehicle->buses[i] = bus_create(&config->buses[i], config->drive, &listener);
    vehicle_tick(vehicle);
    return vehicle;
}

void vehicle_destroy(struct vehicle *vehicle)
{
    for (size_t i = 0; i < vehicle->config->bus_count; i++)
        bus_destroy(vehicle->buses[i]);
    free(vehicle->buses);
    alarms_free(&vehicle->alarms);
    monitor_free(&vehicle->monitor);
    pthread_mutex_destroy(&vehicle->lock);
    recorder_free(&vehicle->recorder);
    events_free(&vehicle->events);
    for (struct subscriber *next, *each = vehicle->subscribers; each; each = next) {
        next = each->next;
        subscriber_destroy(each);
    }
    free(vehicle);
}

void vehicle_start(struct vehicle *vehicle)
{
    pthread_mutex_lock(&vehicle->lock);
    vehicle->started = true;
    pthread_mutex_unlock(&vehicle->lock);
    for (size_t i = 0; i < vehicle->config->bus_count; i++)
        bus_start(vehicle->buses[i]);
}

void vehicle_halt(struct vehicle *vehicle)
{
    for (size_t i = 0; i < vehicle->config->bus_count; i++)
        bus_halt(vehicle->buses[i]);
}

const char *vehicle_find_hung_bus(struct vehicle *vehicle)
{
    const char *silent = NULL;
    for (size_t i = 0; i < vehicle->config->bus_count; i++)
        if (!bus_heartbeat(vehicle->buses[i]))
            silent = vehicle->config->buses[i].name;
    return silent;
}

struct subscriber *vehicle_subscribe(struct vehicle *vehicle, unsigned interests)
{
    struct subscriber *subscriber = subscriber_create(interests, vehicle->config->device_count);
    pthread_mutex_lock(&vehicle->lock);
    for (size_t i = 0; i < vehicle->config->device_count; i++)
        if (monitor_was_tried(&vehicle->monitor, &vehicle->config->devices[i]))
            subscriber_put_changed(subscriber, i);
    subscriber->next = vehicle->subscribers;
    vehicle->subscribers = subscriber;
    pthread_mutex_unlock(&vehicle->lock);
    wakeup_signal(&subscriber->wakeup);
    return subscriber;
}

struct events *vehicle_events(struct vehicle *vehicle)
{
    return &vehicle->events;
}

struct recorder *vehicle_recorder(struct vehicle *vehicle)
{
    return &vehicle->recorder;
}

nanos vehicle_tick(struct vehicle *vehicle)
{
    pthread_mutex_lock(&vehicle->lock);
    vehicle->deadline = NEVER;
    observe(vehicle, clock_now());
    vehicle->news &= ~(unsigned)NEWS_DEADLINE;
    nanos deadline = vehicle->deadline;
    vehicle_leave(vehicle);
    return deadline;
}

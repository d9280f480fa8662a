#include "gatewayd/vehicle/vehicle.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "gatewayd/vehicle/odometer.h"
#include "platform/memory.h"
#include "platform/text.h"
#include "platform/thread.h"

/* Devices in the order in which they changed, each at most once. */
struct changes {
    size_t *queue;
    bool *queued;
    size_t first;
    size_t count;
};

struct vehicle {
    const struct config *config;
    struct bus **buses;
    struct wakeup wakeups[WATCHERS];
    struct events events;

    pthread_mutex_t lock;
    struct supervisor supervisor;
    struct monitor monitor;
    struct roster roster;
    struct alarms alarms;
    struct odometer odometer;
    struct changes changes;
    struct job *ended_jobs;
    struct job **ended_jobs_tail;
    uint64_t drive_samples;
    uint64_t version;
    bool wakes[WATCHERS];

    /* As the other threads last learnt them. */
    struct order drive_order;
    struct order others_order;
    enum status status;
    int driver;
    enum reset_phase reset;
    nanos deadline;
};

static void post_orders(struct vehicle *vehicle)
{
    const struct supervisor *supervisor = &vehicle->supervisor;
    const struct config *config = vehicle->config;
    bool for_all = !order_equals(&supervisor->others, &vehicle->others_order);
    if (!for_all && order_equals(&supervisor->drive, &vehicle->drive_order))
        return;
    vehicle->drive_order = supervisor->drive;
    vehicle->others_order = supervisor->others;
    size_t drive_bus = config->drive ? config->drive->bus : config->bus_count;
    if (config->drive)
        bus_order(vehicle->buses[drive_bus], &supervisor->drive, &supervisor->others);
    for (size_t i = 0; i < config->bus_count && for_all; i++)
        if (i != drive_bus)
            bus_order(vehicle->buses[i], &supervisor->drive, &supervisor->others);
}

/* After each event of the supervisor. The buses come first, words after. */
static void propagate(struct vehicle *vehicle, const char *sender, const char *message)
{
    const struct supervisor *supervisor = &vehicle->supervisor;
    post_orders(vehicle);

    struct alarms before = vehicle->alarms;
    const char *driver =
        vehicle->driver == NO_SOURCE ? NULL : vehicle->roster.names[vehicle->driver];
    alarms_update(&vehicle->alarms, supervisor, &vehicle->monitor,
                  (struct occasion){sender, driver, message}, &vehicle->events);
    vehicle->wakes[WATCHER_LATCHES] |= vehicle->alarms.latch_version != before.latch_version;

    enum status status = supervisor_status(supervisor);
    bool changed = vehicle->alarms.version != before.version || status != vehicle->status ||
                   supervisor->driver != vehicle->driver;
    vehicle->version += changed;
    vehicle->wakes[WATCHER_PUBLISHER] |= changed || supervisor->reset != vehicle->reset;
    vehicle->status = status;
    vehicle->driver = supervisor->driver;
    vehicle->reset = supervisor->reset;

    /* A timer that fires too early does no harm, so only an earlier deadline is worth a wake-up. */
    nanos deadline = earlier(supervisor_deadline(supervisor), vehicle->monitor.deadline);
    vehicle->wakes[WATCHER_TIMER] |= deadline < vehicle->deadline;
    vehicle->deadline = earlier(vehicle->deadline, deadline);
}

static void observe(struct vehicle *vehicle, nanos now)
{
    monitor_read(&vehicle->monitor, &vehicle->supervisor, now);
    supervisor_observe(&vehicle->supervisor, &vehicle->monitor.readings, now);
    propagate(vehicle, NULL, NULL);
}

/* Time is read under the lock, so the supervisor never sees it go back. */
static nanos enter(struct vehicle *vehicle)
{
    pthread_mutex_lock(&vehicle->lock);
    nanos now = clock_now();
    if (now >= vehicle->deadline)
        observe(vehicle, now);
    return now;
}

static void leave(struct vehicle *vehicle)
{
    bool wakes[WATCHERS];
    memcpy(wakes, vehicle->wakes, sizeof wakes);
    memset(vehicle->wakes, 0, sizeof wakes);
    pthread_mutex_unlock(&vehicle->lock);
    for (enum watcher watcher = 0; watcher < WATCHERS; watcher++)
        if (wakes[watcher])
            wakeup_signal(&vehicle->wakeups[watcher]);
}

/* ---- News from the buses ---- */

static void mark_changed(struct vehicle *vehicle, const struct device *device)
{
    struct changes *changes = &vehicle->changes;
    if (changes->queued[device->index])
        return;
    changes->queued[device->index] = true;
    changes->queue[(changes->first + changes->count++) % vehicle->config->device_count] =
        device->index;
    vehicle->wakes[WATCHER_PUBLISHER] = true;
}

static void announce_link(struct vehicle *vehicle, const char *kind, const char *name, bool up,
                          const char *problem)
{
    struct event event = {.type = EVENT_LINK, .subject = kind, .ok = up};
    events_add(&vehicle->events, &event, name, "is %s%s", up ? "up" : "down: ", up ? "" : problem);
}

static void on_device_changed(void *context, const struct device_news *news)
{
    struct vehicle *vehicle = context;
    const struct device *device = news->image->device;
    pthread_mutex_lock(&vehicle->lock);
    const struct monitored *known = &vehicle->monitor.devices[device->index];
    if (news->image_changed && (news->image->online != known->image.online || !known->problem[0]))
        announce_link(vehicle, "device", device->name, news->image->online, news->problem);
    if (monitor_store(&vehicle->monitor, news))
        observe(vehicle, clock_now());
    if (news->image_changed || news->ends_cycle)
        mark_changed(vehicle, device);
    if (device == vehicle->config->drive && news->block != NO_BLOCK)
        odometer_update(&vehicle->odometer, news->image, &vehicle->config->policy.geometry,
                        news->block);
    if (device == vehicle->config->drive &&
        news->block == device->profile->roles.wheel[RIGHT].point->block) {
        vehicle->drive_samples++;
        vehicle->wakes[WATCHER_PUBLISHER] = true;
    }
    vehicle->wakes[WATCHER_TIMER] |= vehicle->supervisor.shutting_down;
    leave(vehicle);
}

static void on_link_changed(void *context, const struct bus_settings *bus, bool up,
                            const char *problem)
{
    struct vehicle *vehicle = context;
    char detail[MESSAGE_SIZE];
    text_format(detail, sizeof detail, "%s: %s", bus->link.endpoint, problem);
    announce_link(vehicle, "bus", bus->name, up, detail);
    wakeup_signal(&vehicle->wakeups[WATCHER_PUBLISHER]);
}

static void on_job_ended(void *context, struct job *job)
{
    struct vehicle *vehicle = context;
    pthread_mutex_lock(&vehicle->lock);
    job->next = NULL;
    *vehicle->ended_jobs_tail = job;
    vehicle->ended_jobs_tail = &job->next;
    vehicle->wakes[WATCHER_PUBLISHER] = true;
    leave(vehicle);
}

/* ---- Life cycle ---- */

struct vehicle *vehicle_create(const struct config *config)
{
    struct vehicle *vehicle = memory_new(1, sizeof *vehicle);
    vehicle->config = config;
    for (enum watcher watcher = 0; watcher < WATCHERS; watcher++)
        wakeup_open(&vehicle->wakeups[watcher]);
    events_init(&vehicle->events);
    thread_mutex_init(&vehicle->lock);
    supervisor_init(&vehicle->supervisor, &config->policy, config->requirement_count > 0);
    monitor_init(&vehicle->monitor, config, clock_now());
    alarms_init(&vehicle->alarms, &config->policy);
    vehicle->changes.queue = memory_new(config->device_count, sizeof(size_t));
    vehicle->changes.queued = memory_new(config->device_count, sizeof(bool));
    vehicle->ended_jobs_tail = &vehicle->ended_jobs;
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
    free(vehicle->changes.queued);
    free(vehicle->changes.queue);
    alarms_free(&vehicle->alarms);
    monitor_free(&vehicle->monitor);
    pthread_mutex_destroy(&vehicle->lock);
    events_free(&vehicle->events);
    for (enum watcher watcher = 0; watcher < WATCHERS; watcher++)
        wakeup_close(&vehicle->wakeups[watcher]);
    free(vehicle);
}

static uint64_t latch(struct vehicle *vehicle, int cause, const char *source, const char *message)
{
    supervisor_latch(&vehicle->supervisor, cause, enter(vehicle));
    propagate(vehicle, source, message);
    uint64_t version = vehicle->alarms.latch_version;
    leave(vehicle);
    return version;
}

void vehicle_restore(struct vehicle *vehicle, int cause, const char *source, const char *message)
{
    latch(vehicle, cause, source, message);
}

void vehicle_start(struct vehicle *vehicle)
{
    for (size_t i = 0; i < vehicle->config->bus_count; i++)
        bus_start(vehicle->buses[i]);
}

void vehicle_halt(struct vehicle *vehicle)
{
    for (size_t i = 0; i < vehicle->config->bus_count; i++)
        bus_halt(vehicle->buses[i]);
}

const struct wakeup *vehicle_wakeup(const struct vehicle *vehicle, enum watcher watcher)
{
    return &vehicle->wakeups[watcher];
}

struct events *vehicle_events(struct vehicle *vehicle)
{
    return &vehicle->events;
}

nanos vehicle_tick(struct vehicle *vehicle)
{
    pthread_mutex_lock(&vehicle->lock);
    vehicle->deadline = NEVER;
    observe(vehicle, clock_now());
    vehicle->wakes[WATCHER_TIMER] = false;
    nanos deadline = vehicle->deadline;
    leave(vehicle);
    return deadline;
}

/* ---- Commands ---- */

void vehicle_drive(struct vehicle *vehicle, const char *source, struct drive_request request,
                   struct answer *answer)
{
    nanos now = enter(vehicle);
    request.source = roster_enrol(&vehicle->roster, &vehicle->supervisor, source);
    struct verdict verdict = supervisor_drive(&vehicle->supervisor, &request, now);
    propagate(vehicle, source, NULL);
    alarms_explain(&vehicle->alarms, vehicle->config, verdict, answer);
    leave(vehicle);
}

static void record_stop(struct vehicle *vehicle, const char *source, const char *message)
{
    bool interrupted = vehicle->driver != vehicle->supervisor.driver;
    propagate(vehicle, source, NULL);
    if (interrupted)
        events_add(&vehicle->events, &(struct event){.type = EVENT_STOP}, source, "%s", message);
}

void vehicle_stale_neutral(struct vehicle *vehicle, const char *source)
{
    nanos now = enter(vehicle);
    int number = roster_enrol(&vehicle->roster, &vehicle->supervisor, source);
    supervisor_stale_neutral(&vehicle->supervisor, number, now);
    record_stop(vehicle, source, "a stale zero drive ended the driving");
    leave(vehicle);
}

void vehicle_stop(struct vehicle *vehicle, const char *source)
{
    supervisor_stop(&vehicle->supervisor, enter(vehicle));
    record_stop(vehicle, source, "a stop interrupted the driving");
    leave(vehicle);
}

uint64_t vehicle_estop(struct vehicle *vehicle, const char *source)
{
    return latch(vehicle, CAUSE_ESTOP, source, NULL);
}

bool vehicle_reset(struct vehicle *vehicle, nanos stamped_at, struct answer *answer)
{
    nanos now = enter(vehicle);
    bool was_idle = vehicle->supervisor.reset == RESET_NONE;
    struct verdict verdict = supervisor_reset(&vehicle->supervisor, stamped_at, now);
    propagate(vehicle, NULL, NULL);
    alarms_explain_reset(&vehicle->alarms, vehicle->config, verdict, answer);
    bool began = was_idle && vehicle->supervisor.reset != RESET_NONE;
    leave(vehicle);
    return !began;
}

bool vehicle_reset_ended(struct vehicle *vehicle, struct answer *answer)
{
    enter(vehicle);
    bool ended = vehicle->supervisor.reset == RESET_NONE;
    if (ended)
        alarms_explain_reset(&vehicle->alarms, vehicle->config, vehicle->supervisor.reset_verdict,
                             answer);
    leave(vehicle);
    return ended;
}

static void check_motion(struct vehicle *vehicle, struct answer *answer)
{
    alarms_explain(&vehicle->alarms, vehicle->config, supervisor_permit(&vehicle->supervisor),
                   answer);
}

void vehicle_check_motion(struct vehicle *vehicle, struct answer *answer)
{
    enter(vehicle);
    check_motion(vehicle, answer);
    leave(vehicle);
}

void vehicle_submit(struct vehicle *vehicle, struct job *job, struct answer *answer)
{
    enter(vehicle);
    if (job->motion)
        check_motion(vehicle, answer);
    job->permit = monitor_order_for(&vehicle->monitor, &vehicle->supervisor, job->device)->permit;
    if (answer->refusal == ACCEPTED && bus_submit(vehicle->buses[job->device->bus], job) < 0)
        answer_refuse(answer, REFUSED_BUSY, "%d commands are waiting for this bus; send fewer",
                      BUS_JOBS_MAX);
    leave(vehicle);
}

struct job *vehicle_take_job(struct vehicle *vehicle)
{
    pthread_mutex_lock(&vehicle->lock);
    struct job *job = vehicle->ended_jobs;
    if (job)
        vehicle->ended_jobs = job->next;
    if (!vehicle->ended_jobs)
        vehicle->ended_jobs_tail = &vehicle->ended_jobs;
    pthread_mutex_unlock(&vehicle->lock);
    return job;
}

void vehicle_lose_broker(struct vehicle *vehicle)
{
    supervisor_lose_broker(&vehicle->supervisor, enter(vehicle));
    propagate(vehicle, NULL, NULL);
    leave(vehicle);
}

void vehicle_shut_down(struct vehicle *vehicle)
{
    supervisor_shut_down(&vehicle->supervisor, enter(vehicle));
    record_stop(vehicle, "gateway", "the shutdown interrupted the driving");
    leave(vehicle);
}

void vehicle_give_up_stop(struct vehicle *vehicle)
{
    nanos now = enter(vehicle);
    if (vehicle->supervisor.rolling)
        supervisor_latch(&vehicle->supervisor, CAUSE_STOP_UNCONFIRMED, now);
    propagate(vehicle, NULL, NULL);
    leave(vehicle);
}

/* ---- State ---- */

static void measure(const struct vehicle *vehicle, struct snapshot *snapshot)
{
    static const struct roles none;
    const struct device *drive = vehicle->config->drive;
    const struct roles *roles = drive ? &drive->profile->roles : &none;
    const struct image *image = &vehicle->monitor.devices[drive ? drive->index : 0].image;
    snapshot->wheels.left_rpm = image_measure(image, roles->wheel[LEFT], snapshot->at);
    snapshot->wheels.right_rpm = image_measure(image, roles->wheel[RIGHT], snapshot->at);
    snapshot->x = image_measure(image, roles->x, snapshot->at);
    snapshot->y = image_measure(image, roles->y, snapshot->at);
    snapshot->theta = remainder(image_measure(image, roles->theta, snapshot->at), 2 * M_PI);
    if (!roles->x.point && !isnan(snapshot->wheels.left_rpm + snapshot->wheels.right_rpm)) {
        snapshot->x = vehicle->odometer.x;
        snapshot->y = vehicle->odometer.y;
        snapshot->theta = vehicle->odometer.theta;
    }
    if (snapshot->theta <= -M_PI)
        snapshot->theta = M_PI;

    const struct device *battery = vehicle->config->battery;
    roles = battery ? &battery->profile->roles : &none;
    image = &vehicle->monitor.devices[battery ? battery->index : 0].image;
    snapshot->battery_percent = battery ? image_battery_percent(image, snapshot->at) : NAN;
    snapshot->battery_voltage = image_measure(image, roles->battery_voltage, snapshot->at);
}

void vehicle_snapshot(struct vehicle *vehicle, struct snapshot *snapshot)
{
    snapshot->at = enter(vehicle);
    snapshot->version = vehicle->version;
    snapshot->drive_samples = vehicle->drive_samples;
    snapshot->status = vehicle->status;
    snapshot->has_driver = vehicle->driver != NO_SOURCE;
    if (snapshot->has_driver)
        memcpy(snapshot->driver, vehicle->roster.names[vehicle->driver], SOURCE_SIZE);
    alarms_copy(&snapshot->alarms, &vehicle->alarms);
    measure(vehicle, snapshot);
    leave(vehicle);
}

void vehicle_copy_image(struct vehicle *vehicle, struct image *image)
{
    pthread_mutex_lock(&vehicle->lock);
    image_copy(image, &vehicle->monitor.devices[image->device->index].image);
    pthread_mutex_unlock(&vehicle->lock);
}

bool vehicle_is_online(struct vehicle *vehicle, const struct device *device)
{
    pthread_mutex_lock(&vehicle->lock);
    bool online = vehicle->monitor.devices[device->index].image.online;
    pthread_mutex_unlock(&vehicle->lock);
    return online;
}

bool vehicle_can_stop(struct vehicle *vehicle, const struct device *device)
{
    pthread_mutex_lock(&vehicle->lock);
    const struct image *image = &vehicle->monitor.devices[device->index].image;
    bool reachable = image->online && image->identified;
    pthread_mutex_unlock(&vehicle->lock);
    return reachable && profile_can_stop(device->profile);
}

const struct device *vehicle_take_changed(struct vehicle *vehicle)
{
    struct changes *changes = &vehicle->changes;
    const struct device *device = NULL;
    pthread_mutex_lock(&vehicle->lock);
    if (changes->count > 0) {
        device = &vehicle->config->devices[changes->queue[changes->first]];
        changes->queued[device->index] = false;
        changes->first = (changes->first + 1) % vehicle->config->device_count;
        changes->count--;
    }
    pthread_mutex_unlock(&vehicle->lock);
    return device;
}

void vehicle_count(struct vehicle *vehicle, size_t bus, struct bus_counters *counters,
                   struct device_counters *devices)
{
    bus_count(vehicle->buses[bus], counters, devices);
}

enum stop_state vehicle_stop_state(struct vehicle *vehicle, const struct device *device)
{
    if (!profile_can_stop(device->profile))
        return STOP_CONFIRMED;
    enter(vehicle);
    const struct monitored *known = &vehicle->monitor.devices[device->index];
    bool seen = known->progress.epoch ==
                monitor_order_for(&vehicle->monitor, &vehicle->supervisor, device)->epoch;
    bool rolling = device == vehicle->config->drive && vehicle->supervisor.rolling;
    enum stop_state state = STOP_PENDING;
    if (seen && known->progress.at_rest && !known->progress.stop_due)
        state = STOP_CONFIRMED;
    else if (!known->image.online && known->problem[0] && !rolling)
        state = STOP_UNREACHABLE;
    leave(vehicle);
    return state;
}

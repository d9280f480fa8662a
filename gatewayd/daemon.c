#include "gatewayd/daemon.h"

#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <systemd/sd-event.h>

#include "gatewayd/mqtt/service.h"
#include "gatewayd/vehicle/latches.h"
#include "platform/memory.h"

/* sd-event's default accuracy is 250 ms. */
#define TIMER_ACCURACY_US 1

/* The main thread: the supervisor's deadlines, and signals. */
struct loop {
    const struct config *config;
    struct vehicle *vehicle;
    sd_event *event;
    sd_event_source *timer;
    nanos give_up_at; /* NEVER until the devices are being stopped */
    bool waits_for_unreachable;
};

static bool is_awaited(const struct loop *loop, const struct device *device)
{
    enum stop_state state = vehicle_stop_state(loop->vehicle, device);
    return state == STOP_PENDING || (state == STOP_UNREACHABLE && loop->waits_for_unreachable);
}

static bool all_stopped(const struct loop *loop)
{
    for (size_t i = 0; i < loop->config->device_count; i++)
        if (is_awaited(loop, &loop->config->devices[i]))
            return false;
    return true;
}

static bool is_over(const struct loop *loop)
{
    return loop->give_up_at != NEVER && (all_stopped(loop) || clock_now() >= loop->give_up_at);
}

static int advance(struct loop *loop)
{
    nanos deadline = earlier(vehicle_tick(loop->vehicle), loop->give_up_at);
    if (is_over(loop))
        return sd_event_exit(loop->event, 0);
    sd_event_source_set_time(loop->timer,
                             deadline == NEVER ? UINT64_MAX : (uint64_t)deadline / 1000 + 1);
    sd_event_source_set_enabled(loop->timer, SD_EVENT_ONESHOT);
    return 0;
}

static void begin_stopping(struct loop *loop)
{
    vehicle_shut_down(loop->vehicle);
    loop->give_up_at = clock_now() + loop->config->policy.stop_timeout;
}

static int on_timer(sd_event_source *source, uint64_t time, void *context)
{
    (void)source;
    (void)time;
    return advance(context);
}

static int on_wakeup(sd_event_source *source, int fd, uint32_t events, void *context)
{
    struct loop *loop = context;
    (void)source;
    (void)fd;
    (void)events;
    wakeup_clear(vehicle_wakeup(loop->vehicle, WATCHER_TIMER));
    return advance(loop);
}

static int on_signal(sd_event_source *source, const struct signalfd_siginfo *info, void *context)
{
    struct loop *loop = context;
    (void)source;
    if (loop->give_up_at == NEVER) {
        log_line(LEVEL_INFO, "%s: stopping every device", strsignal((int)info->ssi_signo));
        begin_stopping(loop);
    }
    return advance(loop);
}

static int add_signals(struct loop *loop)
{
    /* A closed terminal or Ctrl-Z must not leave the vehicle driving either. */
    static const int signals[] = {SIGINT, SIGTERM, SIGHUP, SIGQUIT, SIGTSTP};
    int result = 0;
    for (size_t i = 0; i < COUNT_OF(signals) && result >= 0; i++) {
        sigset_t set;
        sigemptyset(&set);
        sigaddset(&set, signals[i]);
        pthread_sigmask(SIG_BLOCK, &set, NULL);
        result = sd_event_add_signal(loop->event, NULL, signals[i], on_signal, loop);
    }
    return result;
}

static bool loop_open(struct loop *loop, const struct config *config)
{
    *loop = (struct loop){.config = config, .vehicle = vehicle_create(config), .give_up_at = NEVER};
    int result = sd_event_new(&loop->event);
    if (result >= 0)
        result = add_signals(loop);
    if (result >= 0)
        result = sd_event_add_time(loop->event, &loop->timer, CLOCK_MONOTONIC, 0, TIMER_ACCURACY_US,
                                   on_timer, loop);
    if (result >= 0)
        result =
            sd_event_add_io(loop->event, NULL, vehicle_wakeup(loop->vehicle, WATCHER_TIMER)->fd,
                            EPOLLIN, on_wakeup, loop);
    if (result < 0)
        log_line(LEVEL_ERROR, "cannot set up the event loop: %s", strerror(-result));
    return result >= 0;
}

static void loop_close(struct loop *loop)
{
    sd_event_source_unref(loop->timer);
    sd_event_unref(loop->event);
    vehicle_destroy(loop->vehicle);
}

/* Exiting at once would leave the last setpoint in the drive. */
static void stop_without_events(struct loop *loop, int error)
{
    log_line(LEVEL_ERROR, "the event loop failed (%s): stopping every device", strerror(-error));
    begin_stopping(loop);
    while (!is_over(loop))
        wakeup_wait(vehicle_wakeup(loop->vehicle, WATCHER_TIMER), -1, 0,
                    earlier(vehicle_tick(loop->vehicle), loop->give_up_at));
}

/* Returns with the buses halted; true if every stop that was waited for is confirmed. */
static bool loop_run(struct loop *loop)
{
    int result = sd_event_loop(loop->event);
    if (result < 0)
        stop_without_events(loop, result);
    vehicle_halt(loop->vehicle);
    bool confirmed = true;
    for (size_t i = 0; i < loop->config->device_count; i++) {
        const struct device *device = &loop->config->devices[i];
        bool awaited = is_awaited(loop, device);
        confirmed &= !awaited;
        if (vehicle_stop_state(loop->vehicle, device) != STOP_CONFIRMED)
            log_line(awaited ? LEVEL_ERROR : LEVEL_WARNING, "%s has not confirmed its stop",
                     device->name);
    }
    return confirmed && result >= 0;
}

static bool serve(struct loop *loop, struct latches *latches)
{
    const struct config *config = loop->config;
    log_line(LEVEL_INFO, "gatewayd " GATEWAY_VERSION " serves vehicle %s", config->vehicle_id);
    vehicle_start(loop->vehicle);
    struct service *service = service_start(config, loop->vehicle, latches);
    bool confirmed = loop_run(loop);
    vehicle_give_up_stop(loop->vehicle);
    service_stop(service);
    return latches_close(latches) && confirmed;
}

int daemon_run(const struct config *config)
{
    struct loop loop;
    struct latches *latches = loop_open(&loop, config) ? latches_open(config, loop.vehicle) : NULL;
    bool ok = latches && serve(&loop, latches);
    loop_close(&loop);
    return ok ? EXIT_SUCCESS : EXIT_FAILURE;
}

int daemon_safe_stop(const struct config *config)
{
    struct loop loop;
    bool ok = loop_open(&loop, config);
    if (ok) {
        loop.waits_for_unreachable = true;
        latches_restore(config, loop.vehicle);
        begin_stopping(&loop);
        vehicle_start(loop.vehicle);
        ok = loop_run(&loop);
    }
    for (size_t i = 0; i < config->device_count; i++)
        if (!profile_can_stop(config->devices[i].profile))
            log_line(LEVEL_WARNING, "%s has no stop command", config->devices[i].name);
    if (ok)
        log_line(LEVEL_INFO, "every device that can be stopped has confirmed its stop");
    loop_close(&loop);
    return ok ? EXIT_SUCCESS : EXIT_FAILURE;
}

#include "gatewayd/loop.h"

#include <signal.h>
#include <stdlib.h>
#include <string.h>

#include "platform/memory.h"
#include "platform/realtime.h"

/* sd-event's default accuracy is 250 ms. */
#define TIMER_ACCURACY_US 1

/* A closed terminal or Ctrl-Z must not leave the vehicle driving either. */
static const int signals[] = {SIGINT, SIGTERM, SIGHUP, SIGQUIT, SIGTSTP};

void loop_hold_signals(void)
{
    sigset_t set;
    sigemptyset(&set);
    for (size_t i = 0; i < COUNT_OF(signals); i++)
        sigaddset(&set, signals[i]);
    pthread_sigmask(SIG_BLOCK, &set, NULL);
}

struct loop *loop_create(const struct config *config)
{
    struct loop *loop = memory_new(1, sizeof *loop);
    *loop = (struct loop){.config = config, .vehicle = vehicle_create(config), .give_up_at = NEVER};
    status_line_init(&loop->status, config, loop->vehicle);
    return loop;
}

void loop_destroy(struct loop *loop)
{
    status_line_free(&loop->status);
    vehicle_destroy(loop->vehicle);
    free(loop);
}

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

/* Returns when to do it again. */
static nanos tick(struct loop *loop)
{
    nanos deadline = earlier(vehicle_tick(loop->vehicle), loop->give_up_at);
    if (loop->notifier)
        deadline = earlier(deadline, notifier_run(loop->notifier, &loop->status, clock_now()));
    if (realtime_take_demotion())
        log_line(LEVEL_WARNING,
                 "a thread ran for 200 ms on end, and has lost its real-time priority");
    return deadline;
}

static int advance(struct loop *loop)
{
    nanos deadline = tick(loop);
    if (is_over(loop))
        return sd_event_exit(loop->event, 0);
    sd_event_source_set_time(loop->timer,
                             deadline == NEVER ? UINT64_MAX : (uint64_t)deadline / 1000 + 1);
    sd_event_source_set_enabled(loop->timer, SD_EVENT_ONESHOT);
    return 0;
}

/* Giving up before that has passed would leave a new link without its stop. */
static nanos longest_connect_pause(const struct config *config)
{
    nanos longest = 0;
    for (size_t i = 0; i < config->bus_count; i++)
        longest = later(longest, config->buses[i].link.connect_pause);
    return longest;
}

void loop_begin_stopping(struct loop *loop)
{
    if (loop->give_up_at != NEVER)
        return;
    vehicle_shut_down(loop->vehicle);
    loop->give_up_at =
        clock_now() + longest_connect_pause(loop->config) + loop->config->policy.stop_timeout;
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
    if (loop->give_up_at == NEVER)
        log_line(LEVEL_INFO, "%s: stopping every device", strsignal((int)info->ssi_signo));
    loop->terminated = true;
    loop_begin_stopping(loop);
    return advance(loop);
}

static int on_interruption(sd_event_source *source, int fd, uint32_t events, void *context)
{
    struct loop *loop = context;
    (void)source;
    (void)fd;
    (void)events;
    wakeup_clear(loop->interruption);
    loop_begin_stopping(loop);
    return advance(loop);
}

static int add_sources(struct loop *loop)
{
    int result = sd_event_add_time(loop->event, &loop->timer, CLOCK_MONOTONIC, 0, TIMER_ACCURACY_US,
                                   on_timer, loop);
    for (size_t i = 0; i < COUNT_OF(signals) && result >= 0; i++)
        result = sd_event_add_signal(loop->event, NULL, signals[i], on_signal, loop);
    if (result >= 0)
        result =
            sd_event_add_io(loop->event, NULL, vehicle_wakeup(loop->vehicle, WATCHER_TIMER)->fd,
                            EPOLLIN, on_wakeup, loop);
    if (result >= 0 && loop->interruption)
        result = sd_event_add_io(loop->event, NULL, loop->interruption->fd, EPOLLIN,
                                 on_interruption, loop);
    return result;
}

static int run_events(struct loop *loop)
{
    int result = sd_event_new(&loop->event);
    if (result >= 0)
        result = add_sources(loop);
    if (result >= 0)
        result = sd_event_loop(loop->event);
    sd_event_source_unref(loop->timer);
    sd_event_unref(loop->event);
    return result;
}

/* Exiting at once would leave the last setpoint in the drive. */
static void stop_without_events(struct loop *loop, int error)
{
    log_line(LEVEL_ERROR, "the event loop failed (%s): stopping every device", strerror(-error));
    loop->terminated = true;
    loop_begin_stopping(loop);
    while (!is_over(loop))
        wakeup_wait(vehicle_wakeup(loop->vehicle, WATCHER_TIMER), -1, 0, tick(loop));
}

bool loop_run(struct loop *loop)
{
    realtime_enter(PRIORITY_SUPERVISOR);
    int result = run_events(loop);
    if (result < 0)
        stop_without_events(loop, result);
    vehicle_halt(loop->vehicle);
    realtime_leave();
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

#include "gatewayd/loop.h"

#include <signal.h>
#include <stdlib.h>
#include <string.h>

#include "platform/memory.h"
#include "platform/realtime.h"

/* sd-event's default accuracy is 250 ms. */
#define TIMER_ACCURACY_US 1
/* For the last stop to be acknowledged, once the bus is free. Both must fit systemd's time-out. */
#define ESCALATION_TIMEOUT (500 * MILLISECOND)
#define WAIT_FOR_BUS_MAX (2 * SECOND)
/* Where nothing is acknowledged, closing the link at once could purge that stop. */
#define DRAIN_TIME (100 * MILLISECOND)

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
    *loop = (struct loop){.config = config, .vehicle = vehicle_create(config), .phase_ends = NEVER};
    loop->subscriber = vehicle_subscribe(loop->vehicle, NEWS_DEADLINE);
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
    if (loop->waits_for_unreachable)
        return vehicle_stop_state(loop->vehicle, device) != STOP_CONFIRMED;
    return vehicle_awaits_stop(loop->vehicle, device);
}

static bool all_stopped(const struct loop *loop)
{
    for (size_t i = 0; i < loop->config->device_count; i++)
        if (is_awaited(loop, &loop->config->devices[i]))
            return false;
    return true;
}

static bool all_escalated(const struct loop *loop)
{
    for (size_t i = 0; i < loop->config->device_count; i++)
        if (vehicle_awaits_escalation(loop->vehicle, &loop->config->devices[i]))
            return false;
    return true;
}

static void enter_phase(struct loop *loop, enum loop_phase phase, nanos longest)
{
    loop->phase = phase;
    loop->phase_began = clock_now();
    loop->phase_ends = loop->phase_began + longest;
}

static void escalate(struct loop *loop)
{
    nanos wait_for_bus = 0;
    for (size_t i = 0; i < loop->config->bus_count; i++) {
        const struct bus_settings *bus = &loop->config->buses[i];
        wait_for_bus = later(wait_for_bus, bus->transport->stop_delay(&bus->link));
    }
    for (size_t i = 0; i < loop->config->device_count; i++)
        if (is_awaited(loop, &loop->config->devices[i]))
            log_line(LEVEL_ERROR, "%s has not confirmed its stop: sending the harshest that it has",
                     loop->config->devices[i].name);
    loop->escalated = true;
    vehicle_escalate(loop->vehicle);
    enter_phase(loop, LOOP_ESCALATING,
                earlier(wait_for_bus, WAIT_FOR_BUS_MAX) + ESCALATION_TIMEOUT);
}

/* Returns when to do it again, if no device has news before. */
static nanos advance_phase(struct loop *loop)
{
    if (loop->phase == LOOP_STOPPING) {
        if (all_stopped(loop))
            loop->phase = LOOP_OVER;
        else if (clock_now() >= loop->phase_ends)
            escalate(loop);
    }
    if (loop->phase == LOOP_ESCALATING) {
        nanos now = clock_now();
        if (now < loop->phase_began + DRAIN_TIME)
            return loop->phase_began + DRAIN_TIME;
        if (now >= loop->phase_ends || all_escalated(loop))
            loop->phase = LOOP_OVER;
    }
    return loop->phase_ends;
}

nanos loop_tick(struct loop *loop)
{
    nanos deadline = vehicle_advance(loop->vehicle);
    deadline = earlier(deadline, advance_phase(loop));
    if (loop->notifier)
        deadline = earlier(deadline, notifier_run(loop->notifier, &loop->status, clock_now()));
    if (realtime_take_demotion())
        log_line(LEVEL_WARNING,
                 "a thread ran for 200 ms on end, and has lost its real-time priority");
    return deadline;
}

static int advance(struct loop *loop)
{
    nanos deadline = loop_tick(loop);
    if (loop->phase == LOOP_OVER)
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
    if (loop->phase != LOOP_RUNNING)
        return;
    vehicle_shut_down(loop->vehicle);
    enter_phase(loop, LOOP_STOPPING,
                longest_connect_pause(loop->config) + loop->config->policy.stop_timeout);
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
    wakeup_clear(&loop->subscriber->wakeup);
    return advance(loop);
}

static int on_signal(sd_event_source *source, const struct signalfd_siginfo *info, void *context)
{
    struct loop *loop = context;
    (void)source;
    if (loop->phase == LOOP_RUNNING)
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
        result = sd_event_add_io(loop->event, NULL, loop->subscriber->wakeup.fd, EPOLLIN, on_wakeup,
                                 loop);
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
    for (nanos next = loop_tick(loop); loop->phase != LOOP_OVER; next = loop_tick(loop))
        wakeup_wait(&loop->subscriber->wakeup, -1, 0, next);
}

bool loop_run(struct loop *loop)
{
    realtime_enter(PRIORITY_SUPERVISOR);
    int result = run_events(loop);
    if (result < 0)
        stop_without_events(loop, result);
    vehicle_halt(loop->vehicle);
    realtime_leave();
    for (size_t i = 0; i < loop->config->device_count; i++) {
        const struct device *device = &loop->config->devices[i];
        if (vehicle_stop_state(loop->vehicle, device) != STOP_CONFIRMED &&
            !is_awaited(loop, device))
            log_line(LEVEL_WARNING, "%s has not confirmed its stop", device->name);
    }
    return !loop->escalated && result >= 0;
}

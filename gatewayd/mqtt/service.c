#include "gatewayd/mqtt/service.h"

#include <stdatomic.h>
#include <stdlib.h>
#include <sys/random.h>

#include "gatewayd/mqtt/publisher.h"
#include "gatewayd/mqtt/verbs.h"
#include "platform/memory.h"
#include "platform/thread.h"

#define GOODBYE_PATIENCE (500 * MILLISECOND)
/* Far wider than any stamp's tolerance, and exact in a JavaScript number. */
#define TICK_ORIGIN_MASK (((int64_t)1 << 39) - 1)

struct service {
    struct context context;
    struct publisher publisher;
    struct verbs verbs;
    pthread_t thread;
    atomic_bool stopping;
};

static char *compose_will(void *context)
{
    (void)context;
    return memory_format("{\"online\":false}");
}

static void on_connected(void *context)
{
    struct service *service = context;
    service->context.counters.connects++;
    publisher_greet(&service->publisher, clock_now());
}

static void on_lost(void *context)
{
    struct service *service = context;
    vehicle_lose_broker(service->context.vehicle);
}

static void on_stirred(void *context)
{
    struct service *service = context;
    vehicle_expect_command(service->context.vehicle);
}

static void on_received(void *context, struct inbound *inbound)
{
    struct service *service = context;
    verbs_receive(&service->verbs, inbound);
}

static void wait_and_service(struct service *service, nanos deadline)
{
    broker_run(service->context.broker, vehicle_wakeup(service->context.vehicle, WATCHER_PUBLISHER),
               deadline);
}

static void say_goodbye(struct service *service)
{
    struct broker *broker = service->context.broker;
    nanos deadline = clock_now() + GOODBYE_PATIENCE;
    verbs_run(&service->verbs, NEVER);
    publisher_say_goodbye(&service->publisher);
    while (broker_is_up(broker) && broker_unacknowledged(broker) > 0 && clock_now() < deadline) {
        wait_and_service(service, deadline);
        verbs_run(&service->verbs, NEVER);
    }
}

static void *run(void *argument)
{
    struct service *service = argument;
    while (!service->stopping) {
        nanos now = clock_now();
        /* State first: whoever acts on a reply then finds a state that agrees with it. */
        nanos deadline = publisher_run(&service->publisher, now);
        wait_and_service(service, earlier(deadline, verbs_run(&service->verbs, now)));
    }
    say_goodbye(service);
    return NULL;
}

/* A tick from an earlier run must not pass for a fresh one. */
static int64_t random_tick_origin(void)
{
    int64_t origin;
    if (getrandom(&origin, sizeof origin, GRND_NONBLOCK) != sizeof origin)
        origin = clock_now() ^ clock_unix_ms();
    return origin & TICK_ORIGIN_MASK;
}

struct service *service_start(const struct config *config, struct vehicle *vehicle,
                              struct latches *latches)
{
    struct service *service = memory_new(1, sizeof *service);
    struct broker_listener listener = {
        .link = "broker",
        .inbox = "cmd/",
        .verbs = {"+"},
        .will_topic = "status",
        .will = compose_will,
        .connected = on_connected,
        .lost = on_lost,
        .stirred = on_stirred,
        .received = on_received,
        .context = service,
    };
    service->context = (struct context){
        .config = config,
        .vehicle = vehicle,
        .latches = latches,
        .archive = archive_start(config, vehicle_recorder(vehicle),
                                 vehicle_wakeup(vehicle, WATCHER_PUBLISHER)),
        .broker = broker_create(&config->mqtt, &listener, vehicle_events(vehicle)),
        .tick_origin = random_tick_origin(),
    };
    publisher_init(&service->publisher, &service->context, clock_now());
    verbs_init(&service->verbs, &service->context);
    service->thread = thread_start("mqtt", run, service);
    return service;
}

void service_stop(struct service *service)
{
    service->stopping = true;
    wakeup_signal(vehicle_wakeup(service->context.vehicle, WATCHER_PUBLISHER));
    pthread_join(service->thread, NULL);
    verbs_free(&service->verbs);
    publisher_free(&service->publisher);
    broker_destroy(service->context.broker);
    archive_stop(service->context.archive);
    free(service);
}

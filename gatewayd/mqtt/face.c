#include "gatewayd/mqtt/face.h"

#include <stdatomic.h>
#include <stdlib.h>
#include <sys/random.h>

#include "gatewayd/broker/settings.h"
#include "gatewayd/mqtt/probe.h"
#include "gatewayd/mqtt/publisher.h"
#include "gatewayd/mqtt/stop_connection.h"
#include "gatewayd/mqtt/verbs.h"
#include "platform/memory.h"
#include "platform/thread.h"

#define GOODBYE_TIMEOUT (500 * MILLISECOND)
/* While there are two connections, the thread looks at each in turn. */
#define OVERLAP_POLL MILLISECOND
#define PROBE_SILENCE_WHILE_MOVING (500 * MILLISECOND)
/* Far wider than any stamp's tolerance, and exact in a JavaScript number. */
#define TICK_ORIGIN_MASK (((int64_t)1 << 39) - 1)

/* What `status` has said on this connection. */
enum said {
    SAID_NOTHING,
    SAID_ONLINE,
    SAID_DEAF
};

/* The connection from before a reload that changed its settings. */
struct previous {
    struct broker *broker; /* or NULL */
    bool is_doomed;        /* the broker will close it when the new one logs in */
    bool is_relieved;      /* the new one has come up, or failed to */
    nanos close_by;        /* NEVER until it has said goodbye */
};

struct service {
    /* A reload replaces these. */
    struct context context;
    struct publisher publisher;
    struct verbs verbs;
    pthread_t thread;
    atomic_bool stopping;
    bool shutting_down;

    struct broker *broker;
    struct previous previous;
    struct stop_connection stop_connection;
    struct probe probe;
    enum said said;
};

/* ---- The main connection ---- */

static char *compose_will(void *context)
{
    (void)context;
    return memory_format("{\"online\":false}");
}

static void relieve_previous(struct service *service)
{
    service->previous.is_relieved = true;
    service->context.broker = service->broker;
}

static void on_connected(void *context)
{
    struct service *service = context;
    relieve_previous(service);
    service->said = SAID_NOTHING;
    service->context.counters.connects++;
    publisher_on_connect(&service->publisher, clock_now());
}

static void on_lost(void *context, bool was_up, const char *problem)
{
    struct service *service = context;
    (void)problem;
    vehicle_lose_broker(service->context.vehicle);
    relieve_previous(service);
    stops_reset_route(service->context.stops, ROUTE_MAIN, true);
    probe_lose_broker(&service->probe, was_up);
    stop_connection_lose_main(&service->stop_connection, was_up, clock_now());
}

static void on_input_pending(void *context)
{
    struct service *service = context;
    vehicle_expect_command(service->context.vehicle);
}

static void on_received(void *context, struct inbound *inbound)
{
    struct service *service = context;
    if (probe_hear(&service->probe, inbound, clock_now()))
        return_address_free(&inbound->return_address);
    else if (service->shutting_down)
        verbs_receive_stops_only(&service->verbs, inbound, "the gateway is shutting down");
    else
        verbs_receive(&service->verbs, inbound);
}

static struct broker_listener main_listener(struct service *service)
{
    return (struct broker_listener){
        .link = "broker",
        .inbox = "cmd/",
        /* With a clean session QoS 1 adds only a window, behind which a flood would queue. */
        .subscriptions = {{"+", 0}},
        .will_topic = "status",
        .will = compose_will,
        .connected = on_connected,
        .lost = on_lost,
        .input_pending = on_input_pending,
        .received = on_received,
        .context = service,
    };
}

static void say(struct service *service, enum said said)
{
    if (said == service->said)
        return;
    if (said == SAID_DEAF) {
        vehicle_lose_broker(service->context.vehicle);
        broker_report(service->broker, "cannot hear commands: the broker does not deliver cmd/; "
                                       "check that its ACL lets the gateway read there");
    } else if (service->said == SAID_DEAF) {
        broker_report(service->broker, NULL);
    }
    publisher_set_status(service->broker, said == SAID_ONLINE);
    service->said = said;
}

/*
 * The probe comes first, and then the second connection. A broker may hang up on either, so they
 * are tried one at a time, and before anyone is told to rely on us.
 */
static nanos run_status(struct service *service, nanos now)
{
    const struct config *config = service->context.config;
    if (!broker_is_up(service->broker) || service->previous.broker)
        return NEVER;
    bool moving = service->publisher.snapshot.status == STATUS_MOVING;
    nanos silence = moving ? PROBE_SILENCE_WHILE_MOVING : config->mqtt.keepalive_s * SECOND;
    nanos due = probe_run(&service->probe, service->broker, silence, now);
    if (service->probe.hearing == HEARING_UNKNOWN)
        return due;
    enum said before = service->said;
    if (service->probe.hearing == HEARING_DEAF) {
        say(service, SAID_DEAF);
    } else {
        due = earlier(due,
                      stop_connection_run(&service->stop_connection, config, service->broker, now));
        if (service->stop_connection.settled)
            say(service, SAID_ONLINE);
    }
    return service->said == before ? due : now;
}

/* ---- The previous connection ---- */

/* The new connection may hear the same command, which must not run twice. */
static void on_received_by_previous(void *context, struct inbound *inbound)
{
    struct service *service = context;
    if (probe_is_verb(inbound->verb))
        return_address_free(&inbound->return_address);
    else
        verbs_receive_stops_only(&service->verbs, inbound,
                                 "the gateway is changing to another connection; send it again");
}

static void close_previous(struct service *service)
{
    relieve_previous(service);
    broker_destroy(service->previous.broker);
    service->previous.broker = NULL;
}

/* Its "offline" is through before the new one says "online", perhaps on the same topic. */
static nanos run_previous(struct service *service, nanos now)
{
    struct previous *previous = &service->previous;
    if (!previous->broker)
        return NEVER;
    broker_run(previous->broker, &service->context.subscriber->wakeup, 0);
    if (!previous->is_relieved)
        return now + OVERLAP_POLL;
    if (previous->close_by == NEVER) {
        publisher_set_status(previous->broker, false);
        previous->close_by = now + GOODBYE_TIMEOUT;
    }
    if (broker_unacknowledged(previous->broker) > 0 && now < previous->close_by)
        return now + OVERLAP_POLL;
    close_previous(service);
    stop_connection_restart(&service->stop_connection);
    return now;
}

static void replace_connection(struct service *service, const struct broker_listener *listener)
{
    const struct context *context = &service->context;
    struct broker *last = service->broker;
    /* If reloads follow closely, the one that still works is the one to keep. */
    if (service->previous.broker && !broker_is_up(last)) {
        broker_destroy(last);
        last = service->previous.broker;
    } else {
        broker_destroy(service->previous.broker);
    }
    struct broker_listener parting = *listener;
    parting.connects_once = true;
    parting.connected = NULL;
    parting.lost = NULL;
    parting.received = on_received_by_previous;
    broker_hand_over(last, &parting, NULL);
    service->previous = (struct previous){
        .broker = last,
        .is_doomed = settings_name_same_client(broker_settings(last), &context->config->mqtt),
        .close_by = NEVER,
    };
    service->context.broker = last;
    service->broker =
        broker_create(&context->config->mqtt, listener, vehicle_events(context->vehicle));
    service->probe = (struct probe){0};
}

/* ---- The thread ---- */

/* State first: whoever acts on a reply then finds a state that agrees with it. */
static nanos publish(struct service *service, nanos now)
{
    nanos due = publisher_run(&service->publisher, now);
    /* The replies to stops wait for a connection that will last. */
    bool waits = service->previous.is_doomed && !service->previous.is_relieved;
    return earlier(due, verbs_run(&service->verbs, waits ? 0 : service->publisher.shown_at, now));
}

static void wait_and_read(struct service *service, nanos deadline)
{
    broker_run(service->broker, &service->context.subscriber->wakeup, deadline);
}

static void *run(void *argument)
{
    struct service *service = argument;
    while (!service->stopping) {
        nanos now = clock_now();
        nanos due = run_previous(service, now);
        due = earlier(due, publish(service, now));
        due = earlier(due, run_status(service, now));
        due = earlier(due, stops_run(service->context.stops, ROUTE_MAIN, service->broker, now));
        wait_and_read(service, due);
    }
    publisher_flush(&service->publisher);
    verbs_end(&service->verbs);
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

static void begin_serving(struct service *service, const struct config *config,
                          struct vehicle *vehicle, struct latch_saver *latches)
{
    struct subscriber *subscriber = vehicle_subscribe(vehicle, NEWS_STATE | NEWS_DEVICES);
    service->context = (struct context){
        .config = config,
        .vehicle = vehicle,
        .subscriber = subscriber,
        .latches = latches,
        .archive = incident_saver_start(config, vehicle_recorder(vehicle), &subscriber->wakeup),
        .broker = service->context.broker,
        .stops = service->context.stops,
        .tick_origin = random_tick_origin(),
    };
    publisher_init(&service->publisher, &service->context, clock_now());
    verbs_init(&service->verbs, &service->context);
}

static void start_thread(struct service *service)
{
    service->stopping = false;
    service->thread = thread_start("mqtt", run, service);
}

static void end_thread(struct service *service)
{
    service->stopping = true;
    wakeup_signal(&service->context.subscriber->wakeup);
    pthread_join(service->thread, NULL);
}

struct service *service_start(const struct config *config, struct vehicle *vehicle,
                              struct latch_saver *latches)
{
    struct service *service = memory_new(1, sizeof *service);
    struct broker_listener listener = main_listener(service);
    service->broker = broker_create(&config->mqtt, &listener, vehicle_events(vehicle));
    service->context.broker = service->broker;
    service->context.stops = stops_create(vehicle);
    stop_connection_init(&service->stop_connection, service->context.stops);
    begin_serving(service, config, vehicle, latches);
    start_thread(service);
    return service;
}

void service_reload(struct service *service, const struct config *config, struct vehicle *vehicle,
                    struct latch_saver *latches)
{
    end_thread(service);
    stops_hand_over(service->context.stops, config, vehicle);
    /* Only now does it know of every stop, and so may write to the devices. */
    vehicle_start(vehicle);
    verbs_free(&service->verbs);
    publisher_free(&service->publisher);
    struct incident_saver *last_archive = service->context.archive;
    bool stops_differ = !settings_equal(&service->context.config->stop_mqtt, &config->stop_mqtt);
    begin_serving(service, config, vehicle, latches);

    struct broker_listener listener = main_listener(service);
    if (settings_equal(broker_settings(service->broker), &config->mqtt)) {
        broker_hand_over(service->broker, &listener, vehicle_events(vehicle));
        if (stops_differ)
            stop_connection_restart(&service->stop_connection);
    } else {
        replace_connection(service, &listener);
    }
    start_thread(service);
    /* Last, since it may wait for the disk. */
    incident_saver_stop(last_archive);
}

/* Stops are obeyed and answered until the broker has taken "offline", and every reply. */
static void say_goodbye(struct service *service)
{
    struct broker *broker = service->broker;
    nanos deadline = clock_now() + GOODBYE_TIMEOUT;
    service->shutting_down = true;
    publisher_set_status(broker, false);
    for (nanos now; broker_is_up(broker) && (now = clock_now()) < deadline;) {
        nanos due = publish(service, now);
        if (broker_unacknowledged(broker) == 0 && !stops_are_unanswered(service->context.stops))
            return;
        wait_and_read(service, earlier(due, deadline));
    }
}

nanos service_stop(struct service *service)
{
    end_thread(service);
    close_previous(service);
    say_goodbye(service);
    stop_connection_free(&service->stop_connection);
    if (stops_are_unanswered(service->context.stops)) {
        publisher_flush(&service->publisher);
        verbs_run(&service->verbs, NEVER, NEVER);
    }
    nanos last_estop = stops_last_estop(service->context.stops);
    broker_destroy(service->broker);
    stops_destroy(service->context.stops);
    verbs_free(&service->verbs);
    publisher_free(&service->publisher);
    incident_saver_stop(service->context.archive);
    free(service);
    return last_estop;
}

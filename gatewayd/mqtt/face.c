#include "gatewayd/mqtt/face.h"

#include <stdatomic.h>
#include <stdlib.h>

#include "gatewayd/broker/settings.h"
#include "gatewayd/mqtt/main_connection.h"
#include "gatewayd/mqtt/online_status.h"
#include "gatewayd/mqtt/publisher.h"
#include "gatewayd/mqtt/topics.h"
#include "gatewayd/mqtt/verbs.h"
#include "platform/memory.h"
#include "platform/random.h"
#include "platform/thread.h"

/* Far wider than any stamp's tolerance, and exact in a JavaScript number. */
#define TICK_ORIGIN_BITS 39

/* The MQTT thread's while that runs, and otherwise the main thread's. */
struct mqtt {
    /* A reload replaces these. */
    struct command_context context;
    struct incident_saver *incidents;
    struct publisher publisher;
    struct verbs verbs;
    pthread_t thread;
    atomic_bool ending;
    bool shutting_down;

    struct stops *stops;
    struct output output;
    struct main_connection connection;
    struct stop_connection stop_connection;
    struct online_status status;
};

/* ---- Listening ---- */

static void on_connected(void *context)
{
    struct mqtt *mqtt = context;
    main_connection_switch_over(&mqtt->connection);
    mqtt->status.published = PUBLISHED_NOTHING;
    mqtt->output.counters.connects++;
    publisher_on_connect(&mqtt->publisher, clock_now());
}

static void on_lost(void *context, bool was_up, const char *problem)
{
    struct mqtt *mqtt = context;
    (void)problem;
    vehicle_lose_broker(mqtt->context.vehicle);
    main_connection_switch_over(&mqtt->connection);
    stops_reset_route(mqtt->stops, ROUTE_MAIN, true);
    probe_lose_broker(&mqtt->status.probe, was_up);
    stop_connection_lose_main(&mqtt->stop_connection, was_up, clock_now());
}

static void on_input_pending(void *context)
{
    struct mqtt *mqtt = context;
    vehicle_expect_command(mqtt->context.vehicle);
}

static void on_received(void *context, struct inbound *inbound)
{
    struct mqtt *mqtt = context;
    struct raw_command raw = command_in(inbound);
    if (probe_receive(&mqtt->status.probe, inbound, clock_now()))
        return_address_free(&raw.return_address);
    else if (mqtt->shutting_down)
        verbs_receive_stops_only(&mqtt->verbs, &raw, "the gateway is shutting down");
    else
        verbs_receive(&mqtt->verbs, &raw);
}

/* The new connection may hear the same command, which must not run twice. */
static void on_received_by_previous(void *context, struct inbound *inbound)
{
    struct mqtt *mqtt = context;
    struct raw_command raw = command_in(inbound);
    if (probe_is_verb(raw.verb))
        return_address_free(&raw.return_address);
    else
        verbs_receive_stops_only(&mqtt->verbs, &raw,
                                 "the gateway is changing to another connection; send it again");
}

static struct broker_listener main_listener(struct mqtt *mqtt)
{
    return (struct broker_listener){
        .link = "broker",
        .prefix = COMMAND_PREFIX,
        /* With a clean session QoS 1 adds only a window, behind which a flood would queue. */
        .subscriptions = {{"+", 0}},
        .response_prefix = RESPONSE_PREFIX,
        .unused_filter = UNUSED_FILTER,
        .will_topic = STATUS_TOPIC,
        .will = online_status_will,
        .connected = on_connected,
        .lost = on_lost,
        .input_pending = on_input_pending,
        .received = on_received,
        .context = mqtt,
    };
}

/* ---- The thread. Each step returns when it is next due. ---- */

static nanos run_previous(struct mqtt *mqtt, nanos now)
{
    if (!mqtt->connection.overlap.previous)
        return NEVER;
    if (!main_connection_run_previous(&mqtt->connection, &mqtt->context.subscriber->wakeup, now))
        return now + OVERLAP_POLL;
    stop_connection_restart(&mqtt->stop_connection);
    return now;
}

/* State first: whoever acts on a reply then finds a state that agrees with it. */
static nanos publish(struct mqtt *mqtt, nanos now)
{
    nanos due = publisher_run(&mqtt->publisher, now);
    /* The replies to stops wait for a connection that will last. */
    bool waits = main_connection_awaits_takeover(&mqtt->connection);
    return earlier(due, verbs_run(&mqtt->verbs, waits ? 0 : mqtt->publisher.shown_at, now));
}

static nanos run_status(struct mqtt *mqtt, nanos now)
{
    struct broker *broker = mqtt->connection.broker;
    if (!broker_is_up(broker) || mqtt->connection.overlap.previous)
        return NEVER;
    bool moving = mqtt->publisher.snapshot.status == STATUS_MOVING;
    return online_status_run(&mqtt->status, &mqtt->context, broker, &mqtt->stop_connection, moving,
                             now);
}

static void *run(void *argument)
{
    struct mqtt *mqtt = argument;
    struct broker *broker = mqtt->connection.broker;
    while (!mqtt->ending) {
        nanos now = clock_now();
        nanos due = run_previous(mqtt, now);
        due = earlier(due, publish(mqtt, now));
        due = earlier(due, run_status(mqtt, now));
        due = earlier(due, stop_connection_check_route(mqtt->stops, ROUTE_MAIN, broker, now));
        broker_run(broker, &mqtt->context.subscriber->wakeup, due);
    }
    publisher_flush(&mqtt->publisher);
    verbs_end(&mqtt->verbs);
    return NULL;
}

/* ---- Starting ---- */

/* A tick from an earlier run must not pass for a fresh one. */
static void attach_to_vehicle(struct mqtt *mqtt, const struct face_setup *setup)
{
    struct subscriber *subscriber = vehicle_subscribe(setup->vehicle, NEWS_STATE | NEWS_DEVICES);
    mqtt->context = (struct command_context){
        .config = setup->config,
        .vehicle = setup->vehicle,
        .subscriber = subscriber,
        .tick_origin = random_bits(TICK_ORIGIN_BITS),
    };
    mqtt->incidents =
        incident_saver_start(setup->config, vehicle_recorder(setup->vehicle), &subscriber->wakeup);
    mqtt->output.counters = (struct mqtt_counters){0};
    publisher_init(&mqtt->publisher, &mqtt->context, &mqtt->output, clock_now());
    verbs_init(&mqtt->verbs, &mqtt->context, &mqtt->output, mqtt->stops, setup->latches,
               mqtt->incidents);
}

static void start_thread(struct mqtt *mqtt)
{
    mqtt->ending = false;
    mqtt->thread = thread_start("mqtt", run, mqtt);
}

/* The connections are kept, or with other settings replaced once the new ones are up. */
static void reload(struct mqtt *mqtt, const struct face_setup *setup)
{
    const struct config *config = setup->config;
    verbs_free(&mqtt->verbs);
    publisher_free(&mqtt->publisher);
    struct incident_saver *last_incidents = mqtt->incidents;
    bool stops_differ = !settings_equal(&mqtt->context.config->stop_mqtt, &config->stop_mqtt);
    attach_to_vehicle(mqtt, setup);

    struct broker_listener listener = main_listener(mqtt);
    struct events *events = vehicle_events(setup->vehicle);
    if (settings_equal(broker_settings(mqtt->connection.broker), &config->mqtt)) {
        broker_hand_over(mqtt->connection.broker, &listener, events);
        if (stops_differ)
            stop_connection_restart(&mqtt->stop_connection);
    } else {
        struct broker *broker = broker_create(&config->mqtt, &listener, events);
        listener.received = on_received_by_previous;
        main_connection_replace(&mqtt->connection, broker, &listener);
        mqtt->status.probe = (struct probe){0};
    }
    start_thread(mqtt);
    /* Last, since it may wait for the disk. */
    incident_saver_stop(last_incidents);
}

static void *start(const struct face_setup *setup, void *last)
{
    if (last) {
        reload(last, setup);
        return last;
    }
    struct mqtt *mqtt = memory_new(1, sizeof *mqtt);
    struct broker_listener listener = main_listener(mqtt);
    struct broker *broker =
        broker_create(&setup->config->mqtt, &listener, vehicle_events(setup->vehicle));
    main_connection_init(&mqtt->connection, broker, &mqtt->output);
    mqtt->stops = setup->stops;
    stop_connection_init(&mqtt->stop_connection, mqtt->stops);
    attach_to_vehicle(mqtt, setup);
    start_thread(mqtt);
    return mqtt;
}

/* ---- Stopping ---- */

/* Stops are obeyed and answered until the broker has taken "offline", and every reply. */
static void say_goodbye(struct mqtt *mqtt)
{
    struct broker *broker = mqtt->connection.broker;
    nanos deadline = clock_now() + GOODBYE_TIMEOUT;
    mqtt->shutting_down = true;
    online_status_publish_offline(broker);
    for (nanos now; broker_is_up(broker) && (now = clock_now()) < deadline;) {
        nanos due = publish(mqtt, now);
        if (broker_unacknowledged(broker) == 0 && !stops_are_unanswered(mqtt->stops))
            return;
        broker_run(broker, &mqtt->context.subscriber->wakeup, earlier(due, deadline));
    }
}

/* Through a reload the connection for stops goes on, on its own thread. */
static void stop(void *self, const struct config *next)
{
    struct mqtt *mqtt = self;
    mqtt->ending = true;
    wakeup_signal(&mqtt->context.subscriber->wakeup);
    pthread_join(mqtt->thread, NULL);
    if (next)
        return;
    main_connection_close_previous(&mqtt->connection);
    say_goodbye(mqtt);
    stop_connection_free(&mqtt->stop_connection);
    if (stops_are_unanswered(mqtt->stops)) {
        publisher_flush(&mqtt->publisher);
        verbs_run(&mqtt->verbs, NEVER, NEVER);
    }
}

static void destroy(void *self)
{
    struct mqtt *mqtt = self;
    broker_destroy(mqtt->connection.broker);
    verbs_free(&mqtt->verbs);
    publisher_free(&mqtt->publisher);
    incident_saver_stop(mqtt->incidents);
    free(mqtt);
}

const struct face mqtt_face = {.start = start, .stop = stop, .destroy = destroy};

#include "gatewayd/vda5050/face.h"

#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>

#include "gatewayd/broker/overlap.h"
#include "gatewayd/broker/settings.h"
#include "gatewayd/commands/quota.h"
#include "gatewayd/vda5050/factsheet.h"
#include "gatewayd/vda5050/reports.h"
#include "platform/memory.h"
#include "platform/thread.h"

/* Short, since a reload waits for it. */
#define GOODBYE_TIMEOUT (200 * MILLISECOND)
/* Far above what can be obeyed, and small enough for a flood to take little memory. */
#define PACKET_MAX (4 * VDA_MESSAGE_BYTES_MAX)

enum topic {
    TOPIC_CONNECTION,
    TOPIC_STATE,
    TOPIC_VISUALIZATION,
    TOPIC_FACTSHEET,
    TOPICS
};

static const struct outbound topics[TOPICS] = {
    {.topic = "connection", .qos = 1, .retain = true},
    {.topic = "state"},
    {.topic = "visualization"},
    {.topic = "factsheet", .retain = true},
};

/* The thread's while that runs, and otherwise the main thread's. */
struct vda5050 {
    struct command_context context;
    struct broker *broker;
    struct overlap overlap;
    pthread_t thread;
    atomic_bool ending;
    bool has_successor; /* set before `ending` */
    struct actions actions;
    struct snapshot snapshot;
    struct quota vda_orders, instants;

    uint32_t header_ids[TOPICS];
    uint64_t published_changes;
    bool published_driving;
    nanos state_at;
    nanos state_by;
    nanos visualization_by;
};

static void publish(struct vda5050 *vda, enum topic topic, json_t *body)
{
    struct outbound outbound = topics[topic];
    char *text = report_text(vda->context.config, vda->header_ids[topic]++, body);
    outbound.text = text;
    broker_publish(vda->broker, outbound);
    free(text);
}

static json_t *connection(const char *state)
{
    return json_pack("{s:s}", "connectionState", state);
}

/* It follows the ONLINE that this connection will begin with. */
static char *compose_will(void *context)
{
    const struct vda5050 *vda = context;
    return report_text(vda->context.config, vda->header_ids[TOPIC_CONNECTION] + 1,
                       connection("CONNECTIONBROKEN"));
}

static void on_connected(void *context)
{
    struct vda5050 *vda = context;
    publish(vda, TOPIC_CONNECTION, connection("ONLINE"));
    vda->actions.factsheet_wanted = true;
    vda->state_by = 0;
    vda->overlap.is_superseded = true;
}

static void on_lost(void *context, bool was_up, const char *problem)
{
    struct vda5050 *vda = context;
    (void)was_up;
    (void)problem;
    vda->overlap.is_superseded = true;
}

static bool mentions(const struct inbound *inbound, enum instant_kind kind)
{
    const char *name = instant_names[kind];
    return inbound->size > 0 && memmem(inbound->payload, inbound->size, name, strlen(name));
}

/* Parsing all of a flood would leave the broker to drop what comes behind it. */
static bool is_worth_parsing(struct vda5050 *vda, const struct inbound *inbound, bool is_vda_order)
{
    struct quota *quota = is_vda_order ? &vda->vda_orders : &vda->instants;
    if (quota_allows(quota, 0, inbound->size, clock_now()) && !broker_is_overrun(vda->broker))
        return true;
    if (is_vda_order)
        return false;
    return mentions(inbound, INSTANT_START_PAUSE) || mentions(inbound, INSTANT_CANCEL_ORDER);
}

static void on_received(void *context, struct inbound *inbound)
{
    struct vda5050 *vda = context;
    bool is_vda_order = strcmp(inbound->topic, "order") == 0;
    if (!is_worth_parsing(vda, inbound, is_vda_order))
        return;
    if (is_vda_order) {
        struct vda_order vda_order;
        vda_order_parse(&vda_order, inbound->payload, inbound->size);
        warnings_reject_order(&vda->actions.warnings, &vda_order, clock_now());
    } else {
        struct instant_actions instants;
        instant_actions_parse(&instants, inbound->payload, inbound->size);
        actions_receive(&vda->actions, &instants, inbound->retained);
        instant_actions_free(&instants);
    }
}

static uint64_t count_changes(const struct vda5050 *vda)
{
    return vda->snapshot.version + vda->actions.history.version + vda->actions.warnings.version;
}

static void publish_state(struct vda5050 *vda, nanos now)
{
    /* First, since the state may say that the request for it is finished. */
    if (vda->actions.factsheet_wanted)
        publish(vda, TOPIC_FACTSHEET, factsheet_body(vda->context.config));
    vda->actions.factsheet_wanted = false;
    publish(vda, TOPIC_STATE, report_state(vda->context.config, &vda->snapshot, &vda->actions));
    vda->published_changes = count_changes(vda);
    vda->published_driving = vda->actions.driving;
    vda->state_at = now;
    vda->state_by = now + vda->context.config->vda5050.state_interval;
}

/* Returns when something is next due. */
static nanos publish_due(struct vda5050 *vda, nanos now)
{
    nanos interval = vda->context.config->vda5050.visualization_interval;
    if (count_changes(vda) != vda->published_changes ||
        vda->actions.driving != vda->published_driving)
        vda->state_by = earlier(vda->state_by, vda->state_at + VDA_STEP);
    if (now >= vda->state_by)
        publish_state(vda, now);
    if (interval == 0)
        return vda->state_by;
    if (now >= vda->visualization_by) {
        publish(vda, TOPIC_VISUALIZATION,
                report_visualization(vda->context.config, &vda->snapshot));
        vda->visualization_by = now + interval;
    }
    return earlier(vda->state_by, vda->visualization_by);
}

static void observe(struct vda5050 *vda)
{
    vehicle_snapshot(vda->context.vehicle, &vda->snapshot);
    actions_advance(&vda->actions, report_is_driving(&vda->snapshot));
}

static void say_goodbye(struct vda5050 *vda)
{
    nanos deadline = clock_now() + GOODBYE_TIMEOUT;
    for (observe(vda); vda->actions.running > 0 && clock_now() < deadline; observe(vda))
        wakeup_wait(&vda->context.subscriber->wakeup, -1, 0, deadline);
    publish_state(vda, clock_now());
    publish(vda, TOPIC_CONNECTION, connection("OFFLINE"));
    if (vda->has_successor)
        return;
    while (broker_is_up(vda->broker) && broker_unacknowledged(vda->broker) > 0 &&
           clock_now() < deadline)
        broker_run(vda->broker, &vda->context.subscriber->wakeup, deadline);
}

/* An action that both connections hear is known by its id. */
static nanos run_previous(struct vda5050 *vda)
{
    if (!vda->overlap.previous)
        return NEVER;
    if (overlap_run(&vda->overlap, &vda->context.subscriber->wakeup))
        overlap_end(&vda->overlap);
    return clock_now() + OVERLAP_POLL;
}

static void *run(void *argument)
{
    struct vda5050 *vda = argument;
    while (!vda->ending) {
        nanos due = run_previous(vda);
        observe(vda);
        nanos now = clock_now();
        if (broker_is_ready(vda->broker))
            due = earlier(due, publish_due(vda, now));
        broker_run(vda->broker, &vda->context.subscriber->wakeup, earlier(due, now + VDA_STEP));
    }
    say_goodbye(vda);
    return NULL;
}

/* Takes over `kept`, which may be NULL. */
static void connect_after(struct vda5050 *vda, struct broker *kept)
{
    const struct mqtt_settings *settings = &vda->context.config->vda5050.mqtt;
    struct events *events = vehicle_events(vda->context.vehicle);
    struct broker_listener listener = {
        .link = "vda5050",
        .prefix = "",
        /* At QoS 0, orders take no place in the queue that instant actions wait in. */
        .subscriptions = {{"instantActions", 1}, {"order", 0}},
        .unused_filter = "cmd/none",
        .packet_max = PACKET_MAX,
        .will_topic = topics[TOPIC_CONNECTION].topic,
        .will = compose_will,
        .connected = on_connected,
        .lost = on_lost,
        .received = on_received,
        .context = vda,
    };
    if (kept && settings_equal(broker_settings(kept), settings)) {
        vda->broker = kept;
        broker_hand_over(kept, &listener, events);
        return;
    }
    vda->broker = broker_create(settings, &listener, events);
    if (kept)
        overlap_begin(&vda->overlap, kept, listener);
}

static bool is_enabled(const struct config *config)
{
    return config->vda5050.manufacturer != NULL;
}

static void destroy(void *self)
{
    struct vda5050 *vda = self;
    overlap_end(&vda->overlap);
    broker_destroy(vda->broker);
    actions_free(&vda->actions);
    alarms_free(&vda->snapshot.alarms);
    free(vda);
}

/* The last one's connection is kept, or with other settings replaced once the new one is up. */
static void *start(const struct face_setup *setup, void *last_self)
{
    const struct config *config = setup->config;
    struct vda5050 *last = last_self;
    struct broker *kept = NULL;
    if (last && is_enabled(config)) {
        kept = last->broker;
        last->broker = NULL;
    }
    if (last)
        destroy(last);
    if (!is_enabled(config)) {
        pause_file_ignore(config, setup->vehicle);
        return NULL;
    }
    struct vda5050 *vda = memory_new(1, sizeof *vda);
    vda->context = (struct command_context){
        .config = config,
        .vehicle = setup->vehicle,
        /* The state is looked at in steps, so only its own jobs wake it. */
        .subscriber = vehicle_subscribe(setup->vehicle, 0),
    };
    alarms_init(&vda->snapshot.alarms, &config->policy);
    actions_init(&vda->actions, &vda->context);
    connect_after(vda, kept);
    vda->thread = thread_start("vda5050", run, vda);
    return vda;
}

/* The thread says goodbye. If the face goes on, it does not wait for the broker to take that. */
static void stop(void *self, const struct config *next)
{
    struct vda5050 *vda = self;
    vda->has_successor = next && is_enabled(next);
    vda->ending = true;
    wakeup_signal(&vda->context.subscriber->wakeup);
    pthread_join(vda->thread, NULL);
}

const struct face vda5050_face = {.start = start, .stop = stop, .destroy = destroy};

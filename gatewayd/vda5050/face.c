#include "gatewayd/vda5050/face.h"

#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>

#include "gatewayd/broker/broker.h"
#include "gatewayd/broker/settings.h"
#include "gatewayd/commands/quota.h"
#include "gatewayd/vda5050/reports.h"
#include "platform/memory.h"
#include "platform/thread.h"

/* Short, since a reload waits for it. */
#define GOODBYE_TIMEOUT (200 * MILLISECOND)
/* While there are two connections, the thread looks at each in turn. */
#define OVERLAP_POLL MILLISECOND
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

struct vda5050 {
    const struct config *config;
    struct vehicle *vehicle;
    struct broker *broker;
    struct broker *previous; /* from before a reload, until `broker` has come up or failed to */
    bool is_relieved;
    struct subscriber *subscriber;
    pthread_t thread;
    atomic_bool ending;
    bool has_successor; /* set before `ending` */
    struct actions actions;
    struct snapshot snapshot;
    struct quota orders, instants;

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
    char *text = report_text(vda->config, vda->header_ids[topic]++, body);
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
    return report_text(vda->config, vda->header_ids[TOPIC_CONNECTION] + 1,
                       connection("CONNECTIONBROKEN"));
}

static void on_connected(void *context)
{
    struct vda5050 *vda = context;
    publish(vda, TOPIC_CONNECTION, connection("ONLINE"));
    vda->actions.factsheet_wanted = true;
    vda->state_by = 0;
    vda->is_relieved = true;
}

static void on_lost(void *context, bool was_up, const char *problem)
{
    struct vda5050 *vda = context;
    (void)was_up;
    (void)problem;
    vda->is_relieved = true;
}

static bool mentions(const struct inbound *inbound, enum instant_kind kind)
{
    const char *name = instant_names[kind];
    return inbound->size > 0 && memmem(inbound->payload, inbound->size, name, strlen(name));
}

/* Parsing all of a flood would leave the broker to drop what comes behind it. */
static bool is_worth_parsing(struct vda5050 *vda, const struct inbound *inbound, bool is_order)
{
    struct quota *quota = is_order ? &vda->orders : &vda->instants;
    if (quota_allows(quota, 0, inbound->size, clock_now()) && !broker_is_overrun(vda->broker))
        return true;
    return !is_order &&
           (mentions(inbound, INSTANT_START_PAUSE) || mentions(inbound, INSTANT_CANCEL_ORDER));
}

static void on_received(void *context, struct inbound *inbound)
{
    struct vda5050 *vda = context;
    return_address_free(&inbound->return_address);
    bool is_order = strcmp(inbound->verb, "order") == 0;
    if (!is_worth_parsing(vda, inbound, is_order))
        return;
    if (is_order) {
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
        publish(vda, TOPIC_FACTSHEET, report_factsheet(vda->config));
    vda->actions.factsheet_wanted = false;
    publish(vda, TOPIC_STATE, report_state(vda->config, &vda->snapshot, &vda->actions));
    vda->published_changes = count_changes(vda);
    vda->published_driving = vda->actions.driving;
    vda->state_at = now;
    vda->state_by = now + vda->config->vda5050.state_interval;
}

/* Returns when something is next due. */
static nanos publish_due(struct vda5050 *vda, nanos now)
{
    nanos interval = vda->config->vda5050.visualization_interval;
    if (count_changes(vda) != vda->published_changes ||
        vda->actions.driving != vda->published_driving)
        vda->state_by = earlier(vda->state_by, vda->state_at + VDA_STEP);
    if (now >= vda->state_by)
        publish_state(vda, now);
    if (interval && now >= vda->visualization_by) {
        publish(vda, TOPIC_VISUALIZATION, report_visualization(vda->config, &vda->snapshot));
        vda->visualization_by = now + interval;
    }
    return earlier(vda->state_by, interval ? vda->visualization_by : NEVER);
}

static void look(struct vda5050 *vda)
{
    vehicle_snapshot(vda->vehicle, &vda->snapshot);
    actions_advance(&vda->actions, report_is_driving(&vda->snapshot));
}

static void say_goodbye(struct vda5050 *vda)
{
    nanos deadline = clock_now() + GOODBYE_TIMEOUT;
    for (look(vda); vda->actions.running > 0 && clock_now() < deadline; look(vda))
        wakeup_wait(&vda->subscriber->wakeup, -1, 0, deadline);
    publish_state(vda, clock_now());
    publish(vda, TOPIC_CONNECTION, connection("OFFLINE"));
    if (vda->has_successor)
        return;
    while (broker_is_up(vda->broker) && broker_unacknowledged(vda->broker) > 0 &&
           clock_now() < deadline)
        broker_run(vda->broker, &vda->subscriber->wakeup, deadline);
}

/* An action that both connections hear is known by its id. */
static nanos run_previous(struct vda5050 *vda)
{
    if (!vda->previous)
        return NEVER;
    broker_run(vda->previous, &vda->subscriber->wakeup, 0);
    if (vda->is_relieved) {
        broker_destroy(vda->previous);
        vda->previous = NULL;
    }
    return clock_now() + OVERLAP_POLL;
}

static void *run(void *argument)
{
    struct vda5050 *vda = argument;
    while (!vda->ending) {
        nanos due = run_previous(vda);
        look(vda);
        nanos now = clock_now();
        if (broker_is_ready(vda->broker))
            due = earlier(due, publish_due(vda, now));
        broker_run(vda->broker, &vda->subscriber->wakeup, earlier(due, now + VDA_STEP));
    }
    say_goodbye(vda);
    return NULL;
}

/* Takes over `kept`, which may be NULL. */
static void connect_after(struct vda5050 *vda, struct broker *kept)
{
    const struct mqtt_settings *settings = &vda->config->vda5050.mqtt;
    struct events *events = vehicle_events(vda->vehicle);
    struct broker_listener listener = {
        .link = "vda5050",
        .inbox = "",
        /* At QoS 0, orders take no place in the queue that instant actions wait in. */
        .subscriptions = {{"instantActions", 1}, {"order", 0}},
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
    vda->previous = kept;
    listener.connects_once = true;
    listener.connected = NULL;
    listener.lost = NULL;
    if (kept)
        broker_hand_over(kept, &listener, NULL);
}

struct vda5050 *vda5050_start(const struct config *config, struct vehicle *vehicle,
                              struct vda5050 *last)
{
    if (!config->vda5050.manufacturer) {
        vda5050_destroy(last);
        pause_file_ignore(config, vehicle);
        return NULL;
    }
    struct broker *kept = NULL;
    if (last) {
        kept = last->broker;
        last->broker = NULL;
        vda5050_destroy(last);
    }
    struct vda5050 *vda = memory_new(1, sizeof *vda);
    vda->config = config;
    vda->vehicle = vehicle;
    /* The state is looked at in steps, so only its own jobs wake it. */
    vda->subscriber = vehicle_subscribe(vehicle, 0);
    alarms_init(&vda->snapshot.alarms, &config->policy);
    actions_init(&vda->actions, config, vehicle, vda->subscriber);
    connect_after(vda, kept);
    vda->thread = thread_start("vda5050", run, vda);
    return vda;
}

void vda5050_end(struct vda5050 *vda, bool follows)
{
    if (!vda)
        return;
    vda->has_successor = follows;
    vda->ending = true;
    wakeup_signal(&vda->subscriber->wakeup);
    pthread_join(vda->thread, NULL);
}

void vda5050_destroy(struct vda5050 *vda)
{
    if (!vda)
        return;
    broker_destroy(vda->previous);
    broker_destroy(vda->broker);
    actions_free(&vda->actions);
    alarms_free(&vda->snapshot.alarms);
    free(vda);
}

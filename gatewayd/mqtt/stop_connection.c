#include "gatewayd/mqtt/stop_connection.h"

#include <string.h>

#include "gatewayd/mqtt/topics.h"
#include "platform/text.h"
#include "platform/thread.h"

/* The main connection hears a larger stop. Two that each held one would take twice the memory. */
#define PACKET_MAX (COMMAND_BYTES_MAX + 16 * 1024)
#define OPENING_POLL (2 * MILLISECOND)
/* If the main connection ends this soon after, the broker may allow an account only one. */
#define EVICTION_SPAN (2 * SECOND)
/* Two connections that end closer together than this have had one cause, such as a restart. */
#define SAME_CAUSE_SPAN (50 * MILLISECOND)
#define SUSPECTED_EVICTIONS_MAX 4
#define SHEDDING_SPAN SECOND
#define RETRY_MIN (100 * MILLISECOND)
#define RETRY_MAX (60 * SECOND)

/* At QoS 1 a flood would queue in the broker, where we could not see it. */
static const struct subscription stop_subscription = {"stop", 0};

nanos stop_connection_check_route(struct stops *stops, enum route route, struct broker *broker,
                                  nanos now)
{
    struct route_check check = stops_check_route(stops, route, broker_caught_up_to(broker), now);
    if (check.is_deaf)
        log_line(LEVEL_WARNING, "the second connection hears no stops, so a flood of commands can "
                                "delay one: let it read cmd/stop and cmd/estop");
    if (check.must_catch_up)
        broker_catch_up(broker);
    return check.due;
}

/* ---- Its own thread ---- */

static void on_connected(void *context)
{
    struct stop_connection *connection = context;
    /* Only from now on does a stop come by this way too. */
    stops_reset_route(connection->stops, ROUTE_STOPS, true);
    connection->phase_began = clock_now();
    connection->phase = STOPS_UP;
}

static void on_lost(void *context, bool was_up, const char *problem)
{
    struct stop_connection *connection = context;
    (void)was_up;
    text_copy(connection->problem, sizeof connection->problem, problem);
    connection->phase_began = clock_now();
    connection->phase = STOPS_ENDED;
}

static void on_input_pending(void *context)
{
    struct stop_connection *connection = context;
    stops_expect(connection->stops);
}

static void on_received(void *context, struct inbound *inbound)
{
    struct stop_connection *connection = context;
    struct raw_command raw = command_in(inbound);
    /* One that the broker had stored was obeyed when the main connection subscribed. */
    if (raw.retained || !stops_is_verb(raw.verb))
        return_address_free(&raw.return_address);
    else
        stops_receive(connection->stops, ROUTE_STOPS, &raw);
}

/* A flood of stops must not crowd out an e-stop. The main connection hears them meanwhile. */
static nanos shed_stops(struct broker *broker, nanos resume_at, nanos now)
{
    if (resume_at == NEVER && broker_is_congested(broker)) {
        broker_listen(broker, stop_subscription, false);
        return now + SHEDDING_SPAN;
    }
    if (now < resume_at)
        return resume_at;
    if (broker_is_congested(broker))
        return now + SHEDDING_SPAN;
    broker_listen(broker, stop_subscription, true);
    return NEVER;
}

static void *run(void *argument)
{
    struct stop_connection *connection = argument;
    nanos resume_at = NEVER;
    while (!connection->closing && connection->phase != STOPS_ENDED) {
        nanos now = clock_now();
        resume_at = shed_stops(connection->broker, resume_at, now);
        nanos due =
            stop_connection_check_route(connection->stops, ROUTE_STOPS, connection->broker, now);
        broker_run(connection->broker, &connection->wakeup, earlier(due, resume_at));
    }
    return NULL;
}

/* ---- The MQTT thread ---- */

static void open_beside(struct stop_connection *connection, const struct config *config,
                        const struct broker *main, nanos now)
{
    struct broker_listener listener = {
        .prefix = COMMAND_PREFIX,
        .subscriptions = {{"estop", 1}, stop_subscription},
        .response_prefix = RESPONSE_PREFIX,
        .unused_filter = UNUSED_FILTER,
        .flags_only_stored = true,
        .packet_max = PACKET_MAX,
        .connects_once = true,
        .connected = on_connected,
        .lost = on_lost,
        .input_pending = on_input_pending,
        .received = on_received,
        .context = connection,
    };
    struct mqtt_settings settings = config->stop_mqtt;
    broker_share_address(main, &settings);
    connection->broker = broker_create(&settings, &listener, NULL);
    connection->opened_at = now;
    connection->suspected_at = connection->main_back_at = 0;
    connection->closing = false;
    connection->phase = STOPS_OPENING;
    connection->thread = thread_start("mqtt-stops", run, connection);
}

static void close_now(struct stop_connection *connection)
{
    if (connection->phase == STOPS_CLOSED)
        return;
    connection->closing = true;
    wakeup_signal(&connection->wakeup);
    pthread_join(connection->thread, NULL);
    broker_destroy(connection->broker);
    connection->broker = NULL;
    stops_reset_route(connection->stops, ROUTE_STOPS, false);
    connection->phase = STOPS_CLOSED;
}

static void warn_of_absence(struct stop_connection *connection, const char *why)
{
    if (!connection->warned)
        log_line(LEVEL_WARNING,
                 "no second connection for stops, so a flood of commands can delay one: %s", why);
    connection->warned = connection->settled = true;
}

static void retry_later(struct stop_connection *connection, nanos now)
{
    close_now(connection);
    warn_of_absence(connection, connection->problem);
    if (now - connection->opened_at >= RETRY_MAX)
        connection->retry_delay = 0;
    connection->retry_delay = earlier(RETRY_MAX, later(RETRY_MIN, 2 * connection->retry_delay));
    connection->retry_at = now + connection->retry_delay;
}

static void name_account(const struct config *config, char account[ACCOUNT_SIZE])
{
    const struct mqtt_settings *stops = &config->stop_mqtt;
    const char *user = stops->login.username;
    const char *certificate = stops->login.tls.cert_file;
    text_format(account, ACCOUNT_SIZE, "%s %d %s %s", stops->host, stops->port, user ? user : "",
                certificate ? certificate : "");
}

/* Each login has thrown out the other connection: first ours the main one, and then the reverse. */
static bool was_evicted(const struct stop_connection *connection)
{
    nanos ended_at = connection->phase_began;
    return connection->suspected_at != 0 &&
           ended_at >= connection->suspected_at + SAME_CAUSE_SPAN &&
           ended_at < connection->main_back_at + EVICTION_SPAN;
}

/* Another try would throw the main connection out again, so only another account gets one. */
static bool is_forbidden(struct stop_connection *connection, const struct config *config)
{
    char account[ACCOUNT_SIZE];
    name_account(config, account);
    if (connection->suspected_evictions >= SUSPECTED_EVICTIONS_MAX) {
        connection->suspected_evictions = 0;
        memcpy(connection->single_connection_account, account, ACCOUNT_SIZE);
    }
    return strcmp(account, connection->single_connection_account) == 0;
}

nanos stop_connection_run(struct stop_connection *connection, const struct config *config,
                          const struct broker *main, nanos now)
{
    if (connection->suspected_at != 0 && connection->main_back_at == 0)
        connection->main_back_at = now;
    enum stop_phase phase = connection->phase;
    switch (phase) {
    case STOPS_CLOSED:
        if (is_forbidden(connection, config)) {
            warn_of_absence(connection, "the broker allows an account only one connection; name "
                                        "another in mqtt.stops");
            return NEVER;
        }
        if (now < connection->retry_at)
            return connection->retry_at;
        open_beside(connection, config, main, now);
        return now + OPENING_POLL;
    case STOPS_OPENING:
        return now + (connection->settled ? RETRY_MIN : OPENING_POLL);
    case STOPS_UP:
        if (connection->warned)
            log_line(LEVEL_INFO, "stops have a connection of their own again");
        connection->warned = false;
        connection->settled = true;
        if (now < later(connection->phase_began, connection->main_back_at) + EVICTION_SPAN)
            return now + RETRY_MIN;
        connection->suspected_evictions = 0;
        connection->suspected_at = 0;
        return now + SECOND;
    case STOPS_ENDED:
        if (was_evicted(connection)) {
            close_now(connection);
            connection->suspected_evictions = SUSPECTED_EVICTIONS_MAX;
            return now;
        }
        retry_later(connection, now);
        return connection->retry_at;
    }
    return NEVER;
}

void stop_connection_lose_main(struct stop_connection *connection, bool was_up, nanos now)
{
    enum stop_phase phase = connection->phase;
    bool has_just_come_up = phase == STOPS_UP && now < connection->phase_began + EVICTION_SPAN;
    connection->settled = false;
    connection->retry_at = connection->retry_delay = 0;
    if (!was_up) {
        /* It may hold the only place that the broker has. */
        close_now(connection);
        connection->suspected_evictions = 0;
    } else if (phase == STOPS_ENDED) {
        close_now(connection);
    } else if (phase == STOPS_OPENING || has_just_come_up) {
        /* It stays open: for now it is the only way that a stop has. */
        connection->suspected_at = now;
        connection->main_back_at = 0;
        connection->suspected_evictions++;
    }
}

void stop_connection_restart(struct stop_connection *connection)
{
    stop_connection_lose_main(connection, false, 0);
    connection->warned = false;
}

void stop_connection_init(struct stop_connection *connection, struct stops *stops)
{
    *connection = (struct stop_connection){.stops = stops};
    wakeup_open(&connection->wakeup);
}

void stop_connection_free(struct stop_connection *connection)
{
    close_now(connection);
    wakeup_close(&connection->wakeup);
}

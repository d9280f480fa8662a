#include "gatewayd/mqtt/main_connection.h"

#include "gatewayd/broker/settings.h"
#include "gatewayd/mqtt/online_status.h"

void main_connection_init(struct main_connection *connection, struct broker *broker,
                          struct output *output)
{
    *connection = (struct main_connection){.broker = broker, .output = output};
    output->broker = broker;
}

void main_connection_replace(struct main_connection *connection, struct broker *broker,
                             const struct broker_listener *previous_listener)
{
    struct broker *last = connection->broker;
    /* If reloads follow closely, the one that still works is the one to keep. */
    if (connection->overlap.previous && !broker_is_up(last)) {
        broker_destroy(last);
        last = connection->overlap.previous;
    } else {
        overlap_end(&connection->overlap);
    }
    overlap_begin(&connection->overlap, last, *previous_listener);
    connection->shares_client_id =
        settings_name_same_client(broker_settings(last), broker_settings(broker));
    connection->close_by = NEVER;
    connection->output->broker = last;
    connection->broker = broker;
}

void main_connection_switch_over(struct main_connection *connection)
{
    connection->overlap.is_superseded = true;
    connection->output->broker = connection->broker;
}

bool main_connection_awaits_takeover(const struct main_connection *connection)
{
    return connection->shares_client_id && !connection->overlap.is_superseded;
}

/* Its "offline" is through before the new one says "online", perhaps on the same topic. */
bool main_connection_run_previous(struct main_connection *connection, const struct wakeup *wakeup,
                                  nanos now)
{
    struct broker *previous = connection->overlap.previous;
    if (!overlap_run(&connection->overlap, wakeup))
        return false;
    if (connection->close_by == NEVER) {
        online_status_publish_offline(previous);
        connection->close_by = now + GOODBYE_TIMEOUT;
    }
    if (broker_unacknowledged(previous) > 0 && now < connection->close_by)
        return false;
    main_connection_close_previous(connection);
    return true;
}

void main_connection_close_previous(struct main_connection *connection)
{
    main_connection_switch_over(connection);
    overlap_end(&connection->overlap);
}

/*
 * A client of gatewayd's MQTT API (docs/mqtt.md). Start here.
 *
 *   options.h, command_line.h   the connection options, from arguments and the environment
 *   client.h                    one broker: topics, requests and their replies, and the failure
 *   discovery.h                 which vehicles the broker knows
 *   vehicle.h                   one vehicle: its newest state, and stamped requests to it
 *   drive_session.h             the neutral, and a stream of setpoints
 *   stop_request.h              repeating a stop until the state shows it
 *
 * tests/client/example.c is a whole program that uses them.
 *
 * The library prints nothing, installs no signal handler and starts no thread. It ends the process
 * only when memory runs out. All its state is in the structs that the caller passes. It takes no
 * lock, so a client and all that refers to it belong to one thread. The program must ignore
 * SIGPIPE. To wait for other things beside the broker, give the connection a poller.
 *
 * A function that fails sets the client's failure, and returns false, NULL or WAIT_LOST.
 */
#pragma once

#include "tools/client/options.h"

/*
 * When a request was sent, on the clock of clock_now(); 0 for none. It is unique in a client and
 * part of the request's id, so it names the request, and a reply tells its own age.
 */
typedef nanos send_time;

/* The caller may read the first three members. */
struct client {
    const struct client_options *options;
    struct connection *connection; /* NULL unless connected */
    /*
     * The first failure since the last was taken, or NULL: later ones are its consequences. It is
     * the gateway's refusal, or has that shape: {"ok": false, "error": ..., "message": ...}.
     */
    json_t *failure;

    struct addrinfo *addresses;
    json_t *source;
    char id_prefix[sizeof "ffffffff"];
    send_time last_sent;
};

/* ---- Connecting ---- */

/* `options` must outlive the client. Without --source, it sends as <program>@<host>-<random>. */
void client_init(struct client *client, const struct client_options *options, const char *program);
/* Disconnects, and frees what the client holds. */
void client_free(struct client *client);

/* Looks up the broker's host. It is the only call with no deadline: getaddrinfo() has none. */
bool client_resolve(struct client *client);
/* Logs in at an address that client_resolve() found. It blocks, at most until `deadline`. */
bool client_connect(struct client *client, nanos deadline);
/* Keeps the failure. The client may connect again, and then has no subscriptions and no poller. */
void client_disconnect(struct client *client);

/* When a wait that starts now has lasted for --timeout. */
nanos client_deadline(const struct client *client);

/* ---- Topics. Each is <prefix>/<vehicle>/<topic>, and `vehicle` may be "+". ---- */

/* Asks for a topic, and does not wait for the broker to grant it. */
void client_subscribe(struct client *client, const char *vehicle, const char *topic);
/* A later wait returns WAIT_UNSUBSCRIBED, once all that was asked for before has come. */
void client_unsubscribe(struct client *client, const char *vehicle, const char *topic);

/* connection_wait(), but it splits a message's topic: `vehicle` gets the id, `message` the rest. */
enum wait_result client_wait(struct client *client, nanos deadline, struct short_text *vehicle,
                             struct message *message);

/* ---- Requests and replies ---- */

/* Adds `id` and `source` to `arguments`, which it takes over, and sends them with no stamp. */
send_time client_send(struct client *client, const char *vehicle, const char *verb,
                      json_t *arguments, enum qos qos);
/* The request that `reply` is for, or 0 if it is for someone else. */
send_time client_request_of(const struct client *client, const json_t *reply);
/* Whether an event's `source` is the name under which this client sends. */
bool client_is_source_of(const struct client *client, const json_t *event);

/* ---- The failure. It is kept, not printed: printing can block, and stopping comes first. ---- */

/* Sets it, unless there is one. Returns false. */
bool client_fail(struct client *client, const char *error, const char *format, ...) PRINTF_LIKE(3);
/* The same with a reply that refuses, to which it keeps a reference. */
bool client_fail_refused(struct client *client, json_t *reply);
/* Clears it and hands it over, or returns NULL. A program that carries on must call this. */
json_t *client_take_failure(struct client *client);
/* The sentence that tells a person about one, for the caller to free. It is not escaped. */
char *client_explain_failure(const json_t *failure);

/*
 * A whole client made of tools/client alone, for test_ctl_library.py. It drives at --linear until
 * its standard input is readable or closed, then sends an e-stop, and prints its number.
 */
#include "platform/memory.h"
#include "tools/client/drive_session.h"
#include "tools/client/json_member.h"
#include "tools/client/stop_request.h"

#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#define EXIT_USAGE 2

struct settings {
    struct client_options client;
    double linear;
    long ttl_ms;
};

static bool parse(struct settings *settings, int argc, char **argv)
{
    const struct option_spec own[] = {
        {"linear", "M/S", &OPTION_NUMBER, &settings->linear, "forward speed", "0"},
        {"ttl-ms", "MS", &OPTION_TTL_MS, &settings->ttl_ms, "how long a setpoint lasts", "500"},
    };
    struct command_line line = {.program = "example"};
    command_line_add(&line, 0, own, COUNT_OF(own));
    client_options_declare(&settings->client, &line, 0);
    char *mistake = command_line_parse(&line, argc, argv);
    const char *problem = mistake ? mistake : client_options_complete(&settings->client);
    bool usable = !problem;
    if (problem)
        fprintf(stderr, "example: %s\n", problem);
    free(mistake);
    return usable;
}

/* The program's own wait. `context` points to a descriptor, which is reported only once. */
static enum wait_result poll_with_input(void *context, struct pollfd *socket, nanos deadline)
{
    int *input = context;
    struct pollfd watched[] = {*socket, {*input, POLLIN}};
    nanos left = later(deadline - clock_now(), 0);
    poll(watched, COUNT_OF(watched), (int)((left + MILLISECOND - 1) / MILLISECOND));
    *socket = watched[0];
    if (!watched[1].revents)
        return WAIT_NOTHING;
    *input = -1;
    return WAIT_INPUT;
}

/* True if the input ended it; else the failure is set. */
static bool drive(struct drive_session *session, double linear)
{
    struct message message;
    drive_session_arm(session);
    while (session->phase != DRIVE_DISARMED) {
        drive_session_set(session, json_pack("{sf}", "linear", linear));
        if (drive_session_wait(session, NEVER, &message) == WAIT_INPUT)
            return true;
    }
    return false;
}

/* Returns whether it has a reply or a state to show for it; else the failure is set. */
static bool deliver(struct drive_session *session, struct stop_request *request)
{
    struct vehicle *vehicle = session->vehicle;
    nanos limit = client_deadline(vehicle->client);
    stop_request_take_state(request, vehicle->state);
    while (clock_now() < limit) {
        enum stop_step step = stop_request_next_step(request, clock_now());
        if (step == STOP_DONE)
            return true;
        if (step == STOP_SEND)
            stop_request_note_copy(request, vehicle_send(vehicle, request->verb, json_object(),
                                                         stop_request_qos(request)));
        drive_session_disarm(session);
        struct message message;
        enum wait_result result =
            drive_session_wait(session, earlier(limit, stop_request_due(request)), &message);
        if (result == WAIT_LOST)
            return false;
        if (result == WAIT_MESSAGE)
            stop_request_take_message(request, vehicle->client, &message);
    }
    return vehicle_fail_silent(vehicle, "confirmation of the stop");
}

static void stop(struct drive_session *session)
{
    struct vehicle *vehicle = session->vehicle;
    struct stop_request request = {.verb = "estop"};
    if (deliver(session, &request)) {
        if (request.reply && !member_is_true(request.reply, "ok"))
            client_fail_refused(vehicle->client, request.reply);
        else
            printf("%s: stop %" JSON_INTEGER_FORMAT "\n", vehicle->id.text, request.highest_number);
    }
    stop_request_free(&request);
}

static void run(struct vehicle *vehicle, const struct settings *settings)
{
    struct drive_session session;
    if (!vehicle_open_live(vehicle, DRIVE_SESSION_TOPICS) ||
        !drive_session_init(&session, vehicle, settings->ttl_ms))
        return;
    static int input = STDIN_FILENO;
    connection_set_poller(vehicle->client->connection, (struct poller){poll_with_input, &input});
    if (drive(&session, settings->linear))
        stop(&session);
    drive_session_finish(&session);
    drive_session_free(&session);
}

int main(int argc, char **argv)
{
    signal(SIGPIPE, SIG_IGN);
    struct settings settings = {0};
    if (!parse(&settings, argc, argv))
        return EXIT_USAGE;
    struct client client;
    client_init(&client, &settings.client, "example");
    struct vehicle vehicle = {&client};
    if (client_resolve(&client) && client_connect(&client, client_deadline(&client)))
        run(&vehicle, &settings);
    vehicle_close(&vehicle);

    int status = EXIT_SUCCESS;
    if (client.failure) {
        char *explanation = client_explain_failure(client.failure);
        fprintf(stderr, "example: %s\n", explanation);
        free(explanation);
        status = EXIT_FAILURE;
    }
    client_free(&client);
    return status;
}

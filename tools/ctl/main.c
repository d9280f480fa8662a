/* gatewayctl: reads the command line, connects, runs one command, and reports its failure. */
#include "tools/ctl/command_table.h"
#include "tools/ctl/stop_parser.h"
#include "tools/ctl/terminal/interrupt.h"
#include "tools/ctl/terminal/output.h"

#include <fcntl.h>
#include <signal.h>
#include <stdlib.h>
#include <unistd.h>

/* Else the socket would take a closed one's number, and get our output. Writes still fail. */
static void occupy_standard_descriptors(void)
{
    int descriptor;
    do
        descriptor = open("/dev/null", O_RDONLY);
    while (descriptor >= 0 && descriptor <= STDERR_FILENO);
    if (descriptor >= 0)
        close(descriptor);
}

static void give_up_resolving(int number)
{
    (void)number;
    static const char text[] = "gatewayctl: no broker: the name server did not answer in time\n";
    (void)!write(STDERR_FILENO, text, sizeof text - 1);
    _exit(EXIT_FAILURE);
}

static bool connect_in_time(struct client *client)
{
    nanos deadline = client_deadline(client);
    /* A look-up has no deadline and cannot be abandoned, so an alarm ends the process. */
    signal(SIGALRM, give_up_resolving);
    alarm((unsigned)((client->options->timeout + SECOND - 1) / SECOND));
    bool resolved = client_resolve(client);
    alarm(0);
    signal(SIGALRM, SIG_DFL);
    if (!resolved || !client_connect(client, deadline))
        return false;
    connection_set_poller(client->connection, interrupt_poller());
    return true;
}

static void print_failure(const json_t *failure, const struct options *options)
{
    char *explanation = client_explain_failure(failure);
    output_note("%s", explanation);
    free(explanation);
    if (options->json)
        output_json(failure);
}

static void print_notes(const json_t *notes)
{
    size_t index = 0;
    const json_t *note = NULL;
    json_array_foreach (notes, index, note)
        output_note("%s", json_string_value(note));
}

static int run_connected(const struct command *command, const struct options *options)
{
    struct client client;
    client_init(&client, &options->client, "gatewayctl");
    struct vehicle vehicle = {&client};
    if (connect_in_time(&client))
        command->run(&vehicle, options);
    vehicle_close(&vehicle);
    client_disconnect(&client);

    print_notes(options->notes);
    if (output_failed() && !interrupt_signal())
        client_fail(&client, "interrupted", "%s ran, but its output could not be written",
                    command->name);
    json_t *failure = client_take_failure(&client);
    client_free(&client);
    if (!failure)
        return EXIT_SUCCESS;
    print_failure(failure, options);
    json_decref(failure);
    if (interrupt_signal() == SIGINT) {
        /* A shell carries on with its script unless the child dies of the signal. */
        signal(SIGINT, SIG_DFL);
        raise(SIGINT);
    }
    return EXIT_FAILURE;
}

static int print_version(void)
{
    output_line("gatewayctl %s", GATEWAY_VERSION);
    return EXIT_SUCCESS;
}

static int run_stop(const struct options *options)
{
    const struct command *command = command_find(options->command);
    if (!options->help && !options->version)
        return run_connected(command, options);
    /* Whoever typed `estop -h broker` is not reading help. */
    if (json_object_size(options->stop.names))
        output_note("NOTHING WAS STOPPED: -h, --help and --version only print; a broker is --host");
    if (options->version)
        return print_version();
    command_print_help(command, options);
    return EXIT_SUCCESS;
}

static int run_other(struct options *options, int argc, char **argv)
{
    options_init(options);
    if (!options_parse(options, argc, argv))
        return EXIT_USAGE;
    if (options->version)
        return print_version();
    const struct command *command = NULL;
    if (options->command) {
        command = command_find(options->command);
        if (!command)
            return EXIT_USAGE;
    }
    if (options->help) {
        command_print_help(command, options);
        return EXIT_SUCCESS;
    }
    if (!command) {
        output_note("a command is needed; see gatewayctl --help");
        return EXIT_USAGE;
    }
    if (command->run == command_stop) {
        output_note("NOTHING WAS STOPPED: an option here belongs to another command");
        return EXIT_USAGE;
    }
    if (!command_check(command, options))
        return EXIT_USAGE;
    if (!command->run || options->file)
        return command->run_alone(options);
    return run_connected(command, options);
}

int main(int argc, char **argv)
{
    occupy_standard_descriptors();
    signal(SIGPIPE, SIG_IGN);
    struct options options;
    bool is_stop = stop_parse(&options, argc, argv);
    int status = is_stop ? run_stop(&options) : run_other(&options, argc, argv);
    options_free(&options);
    return status;
}

#include "tools/ctl/command_table.h"
#include "tools/ctl/failure.h"
#include "tools/ctl/stop_parser.h"
#include "tools/ctl/terminal/interrupt.h"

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

static void report(const json_t *failure, const struct options *options)
{
    char *explanation = failure_explain(failure);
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

static int run(const struct command *command, const struct options *options)
{
    struct vehicle vehicle = {options, connection_open(&options->broker, options->timeout)};
    if (vehicle.connection)
        command->run(&vehicle);
    vehicle_close(&vehicle);
    if (options->stop)
        print_notes(options->stop->notes);
    if (output_failed() && !interrupt_signal())
        failure_set("interrupted", "%s ran, but its output could not be written", command->name);
    json_t *failure = failure_take();
    if (!failure)
        return EXIT_SUCCESS;
    report(failure, options);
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
        return run(command, options);
    /* Whoever typed `estop -h broker` is not reading help. */
    if (json_object_size(options->stop->names))
        output_note("NOTHING WAS STOPPED: -h, --help and --version only print; a broker is --host");
    if (options->version)
        return print_version();
    command_print_help(command);
    return EXIT_SUCCESS;
}

static int run_other(int argc, char **argv)
{
    struct options options;
    if (!options_parse(&options, argc, argv))
        return EXIT_USAGE;
    if (options.version)
        return print_version();
    const struct command *command = options.command ? command_find(options.command) : NULL;
    if (options.command && !command)
        return EXIT_USAGE;
    if (options.help) {
        command_print_help(command);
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
    int status = EXIT_USAGE;
    if (command_check(command, &options))
        status =
            command->run && !options.file ? run(command, &options) : command->run_alone(&options);
    json_decref(options.input);
    return status;
}

int main(int argc, char **argv)
{
    occupy_standard_descriptors();
    signal(SIGPIPE, SIG_IGN);
    struct stop_line line;
    struct options options;
    bool is_stop = stop_line_parse(&line, &options, argc, argv);
    int status = is_stop ? run_stop(&options) : run_other(argc, argv);
    stop_line_free(&line);
    return status;
}

#include "tools/ctl/command.h"
#include "tools/ctl/failure.h"
#include "tools/ctl/interrupt.h"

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

static int run(const struct command *command, const struct options *options)
{
    struct vehicle vehicle = {options, connection_open(&options->broker, options->timeout)};
    if (vehicle.connection)
        command->run(&vehicle);
    vehicle_close(&vehicle);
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

int main(int argc, char **argv)
{
    occupy_standard_descriptors();
    signal(SIGPIPE, SIG_IGN);
    struct options options;
    if (!options_parse(&options, argc, argv))
        return EXIT_USAGE;
    if (options.version) {
        output_line("gatewayctl %s", GATEWAY_VERSION);
        return EXIT_SUCCESS;
    }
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
    int status = EXIT_USAGE;
    if (command_check(command, &options))
        status =
            command->run && !options.file ? run(command, &options) : command->run_alone(&options);
    json_decref(options.input);
    return status;
}

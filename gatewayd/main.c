#include <getopt.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "gatewayd/config/summary.h"
#include "gatewayd/daemon.h"
#include "gatewayd/scan/scan.h"
#include "platform/log.h"
#include "platform/memory.h"
#include "platform/text.h"

#define EXIT_USAGE 2
#define GO_ON (-1)

enum mode {
    MODE_RUN,
    MODE_CHECK,
    MODE_SAFE_STOP,
    MODE_SCAN
};

struct options {
    const char *config;
    const char *profile_dir;
    enum mode mode;
    const char **traced; /* with room for every argument */
    size_t traced_count;
    const char *scanned;
    int first_unit, last_unit;
};

static const char help[] =
    "Usage: gatewayd -c FILE [--profile-dir DIR] [--trace BUS]...\n"
    "                [--check | --safe-stop | --scan [BUS] [--units FIRST-LAST]]\n"
    "\n"
    "Polls a vehicle's field devices, publishes their state over MQTT, and supervises\n"
    "every command that can move it. Runs in the foreground until SIGINT or SIGTERM.\n"
    "\n"
    "  -c, --config FILE      the configuration\n"
    "      --profile-dir DIR  look for profiles here first\n"
    "      --check            validate everything, open no bus, print the poll plan\n"
    "      --safe-stop        stop every device, with no broker, and wait for that\n"
    "      --scan [BUS]       list the units that answer on one Modbus bus, or on all;\n"
    "                         only reads, except that a configured drive is stopped\n"
    "      --units FIRST-LAST scan only these unit ids, or one (default: 1-247)\n"
    "      --trace BUS        log each frame of this bus with its meaning\n"
    "  -h, --help             print this help\n"
    "      --version          print the version\n"
    "\n"
    "Exit status: 0 success, 1 failure, 2 wrong usage or configuration.\n";

static int misuse(const char *problem)
{
    if (problem)
        fprintf(stderr, "gatewayd: %s\n", problem);
    fputs("Try 'gatewayd --help'.\n", stderr);
    return EXIT_USAGE;
}

static int set_mode(struct options *options, enum mode mode)
{
    if (options->mode != MODE_RUN && options->mode != mode)
        return misuse("--check, --safe-stop and --scan exclude each other");
    options->mode = mode;
    return GO_ON;
}

static int take_units(struct options *options, const char *text)
{
    char *end;
    long first = strtol(text, &end, 10);
    long last = *end == '-' ? strtol(end + 1, &end, 10) : first;
    if (*end || first < 1 || last < first || last > SCAN_UNIT_MAX)
        return misuse("--units takes a unit id from 1 to 247, or a range such as 1-32");
    options->first_unit = (int)first;
    options->last_unit = (int)last;
    return GO_ON;
}

static int take_option(struct options *options, int option)
{
    switch (option) {
    case 'c':
        options->config = optarg;
        return GO_ON;
    case 'p':
        options->profile_dir = optarg;
        return GO_ON;
    case 'k':
        return set_mode(options, MODE_CHECK);
    case 's':
        return set_mode(options, MODE_SAFE_STOP);
    case 'n':
        options->scanned = optarg;
        return set_mode(options, MODE_SCAN);
    case 'u':
        return take_units(options, optarg);
    case 't':
        options->traced[options->traced_count++] = optarg;
        return GO_ON;
    case 'h':
        fputs(help, stdout);
        return EXIT_SUCCESS;
    case 'v':
        puts("gatewayd " GATEWAY_VERSION);
        return EXIT_SUCCESS;
    default:
        return misuse(NULL);
    }
}

/* GO_ON, or the exit status. */
static int parse_options(struct options *options, int argc, char **argv)
{
    static const struct option known[] = {
        {"config", required_argument, NULL, 'c'}, {"profile-dir", required_argument, NULL, 'p'},
        {"check", no_argument, NULL, 'k'},        {"safe-stop", no_argument, NULL, 's'},
        {"scan", optional_argument, NULL, 'n'},   {"units", required_argument, NULL, 'u'},
        {"trace", required_argument, NULL, 't'},  {"help", no_argument, NULL, 'h'},
        {"version", no_argument, NULL, 'v'},      {NULL},
    };
    for (int option; (option = getopt_long(argc, argv, "c:h", known, NULL)) != -1;) {
        int status = take_option(options, option);
        if (status != GO_ON)
            return status;
    }
    if (options->mode == MODE_SCAN && !options->scanned && optind < argc)
        options->scanned = argv[optind++];
    if (options->mode != MODE_SCAN && options->last_unit)
        return misuse("--units belongs to --scan");
    struct stat folder;
    if (optind < argc)
        return misuse("unexpected argument; give the configuration with -c FILE");
    if (options->profile_dir &&
        (stat(options->profile_dir, &folder) < 0 || !S_ISDIR(folder.st_mode)))
        return misuse("--profile-dir is not a folder");
    return options->config ? GO_ON : misuse("a configuration is required: -c FILE");
}

/* NULL after saying which buses there are. */
static struct bus_settings *find_bus(const struct config *config, const char *name)
{
    for (size_t i = 0; i < config->bus_count; i++)
        if (strcmp(config->buses[i].name, name) == 0)
            return &config->buses[i];
    char shown[80];
    text_escape(shown, sizeof shown, name);
    fprintf(stderr, "gatewayd: there is no bus \"%s\"; the configuration has", shown);
    for (size_t i = 0; i < config->bus_count; i++)
        fprintf(stderr, "%s %s", i ? "," : "", config->buses[i].name);
    fputc('\n', stderr);
    return NULL;
}

static int scan(const struct options *options, const struct config *config)
{
    struct scan_request request = {options->config, options->profile_dir, NULL, options->first_unit,
                                   options->last_unit};
    if (options->scanned && !(request.bus = find_bus(config, options->scanned)))
        return EXIT_USAGE;
    bool any = false;
    for (size_t i = 0; i < config->bus_count; i++)
        any |= scan_covers(&request, &config->buses[i]);
    if (!any)
        return misuse("--scan needs a Modbus bus");
    return scan_run(config, &request);
}

static int run(const struct options *options, const struct config *config)
{
    for (size_t i = 0; i < options->traced_count; i++) {
        struct bus_settings *bus = find_bus(config, options->traced[i]);
        if (!bus)
            return EXIT_USAGE;
        bus->link.traced = true;
    }
    if (options->mode == MODE_CHECK) {
        summary_print(config, stdout);
        return EXIT_SUCCESS;
    }
    if (!config->state_dir) {
        fprintf(stderr, "%s: state_dir: missing, and HOME is not set\n", options->config);
        return EXIT_USAGE;
    }
    /* A peer that hangs up, or a log reader that exits, is an error like any other. */
    signal(SIGPIPE, SIG_IGN);
    if (options->mode == MODE_SCAN)
        return scan(options, config);
    log_start();
    int status = options->mode == MODE_SAFE_STOP ? daemon_safe_stop(config) : daemon_run(config);
    log_stop();
    return status;
}

static int load_and_run(const struct options *options)
{
    struct report report = {.out = stderr};
    struct config *config = config_load(options->config, options->profile_dir, &report);
    if (!config)
        return EXIT_USAGE;
    int status = run(options, config);
    config_destroy(config);
    return status;
}

int main(int argc, char **argv)
{
    struct options options = {.traced = memory_new((size_t)argc, sizeof(const char *))};
    int status = parse_options(&options, argc, argv);
    if (status == GO_ON)
        status = load_and_run(&options);
    free(options.traced);
    return status;
}

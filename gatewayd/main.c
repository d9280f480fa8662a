#include <getopt.h>
#include <malloc.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "gatewayd/config/summary.h"
#include "gatewayd/daemon.h"
#include "gatewayd/reload.h"
#include "gatewayd/safe_stop.h"
#include "gatewayd/scan/scan.h"
#include "gatewayd/systemd/journal.h"
#include "platform/log.h"
#include "platform/memory.h"
#include "platform/text.h"

#define GO_ON (-1)
#define OWN_MAPPING_FROM (128 * 1024)

enum mode {
    MODE_RUN,
    MODE_CHECK,
    MODE_SAFE_STOP,
    MODE_RELOAD,
    MODE_SCAN
};

struct options {
    struct origin origin;
    enum mode mode;
    const char *scanned;
    int first_unit, last_unit;
};

static const char help[] =
    "Usage: gatewayd -c FILE [--profile-dir DIR] [--trace BUS]...\n"
    "                [--check | --safe-stop | --reload | --scan [BUS] [--units FIRST-LAST]]\n"
    "\n"
    "Polls a vehicle's field devices, publishes their state over MQTT, and supervises\n"
    "every command that can move it. Runs in the foreground until SIGINT or SIGTERM.\n"
    "\n"
    "  -c, --config FILE      the configuration\n"
    "      --profile-dir DIR  look for profiles here first\n"
    "      --check            validate everything, open no bus, print the poll plan\n"
    "      --safe-stop        stop every device, with no broker, and wait for that\n"
    "      --reload           make the running daemon stop the vehicle and take the file\n"
    "                         as it is now; a wrong one is refused and changes nothing\n"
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
        return misuse("--check, --safe-stop, --reload and --scan exclude each other");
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
        options->origin.path = optarg;
        return GO_ON;
    case 'p':
        options->origin.profile_dir = optarg;
        return GO_ON;
    case 'k':
        return set_mode(options, MODE_CHECK);
    case 's':
        return set_mode(options, MODE_SAFE_STOP);
    case 'r':
        return set_mode(options, MODE_RELOAD);
    case 'n':
        options->scanned = optarg;
        return set_mode(options, MODE_SCAN);
    case 'u':
        return take_units(options, optarg);
    case 't':
        options->origin.traced[options->origin.traced_count++] = optarg;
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
        {"config", required_argument, NULL, 'c'},
        {"profile-dir", required_argument, NULL, 'p'},
        {"check", no_argument, NULL, 'k'},
        {"safe-stop", no_argument, NULL, 's'},
        {"scan", optional_argument, NULL, 'n'},
        {"units", required_argument, NULL, 'u'},
        {"trace", required_argument, NULL, 't'},
        {"help", no_argument, NULL, 'h'},
        {"version", no_argument, NULL, 'v'},
        {"reload", no_argument, NULL, 'r'},
        {NULL},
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
    /* --safe-stop has its saved copy for that. */
    if (options->origin.profile_dir && options->mode != MODE_SAFE_STOP &&
        (stat(options->origin.profile_dir, &folder) < 0 || !S_ISDIR(folder.st_mode)))
        return misuse("--profile-dir is not a folder");
    return options->origin.path ? GO_ON : misuse("a configuration is required: -c FILE");
}

/* NULL after saying which buses there are. */
static const struct bus_settings *find_bus(const struct config *config, const char *name)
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
    struct scan_request request = {options->origin.path, options->origin.profile_dir, NULL,
                                   options->first_unit, options->last_unit};
    if (options->scanned && !(request.bus = find_bus(config, options->scanned)))
        return EXIT_USAGE;
    bool any = false;
    for (size_t i = 0; i < config->bus_count; i++)
        any |= scan_covers(&request, &config->buses[i]);
    if (!any)
        return misuse("--scan needs a Modbus bus");
    return scan_run(config, &request);
}

static bool knows_traced_buses(const struct origin *origin, const struct config *config)
{
    for (size_t i = 0; i < origin->traced_count; i++)
        if (!find_bus(config, origin->traced[i]))
            return false;
    return true;
}

/* Takes over `config`. */
static int run(const struct options *options, struct config *config)
{
    if (options->mode == MODE_RUN) {
        log_start(journal_choose_sink());
        int status = daemon_run(&options->origin, config);
        log_stop();
        return status;
    }
    int status = EXIT_SUCCESS;
    if (options->mode == MODE_CHECK)
        summary_print(config, stdout);
    else
        status = scan(options, config);
    config_destroy(config);
    return status;
}

static int load_and_run(const struct options *options)
{
    struct report report = {.out = stderr};
    struct config *config = origin_load(&options->origin, options->mode != MODE_CHECK, &report);
    if (!config)
        return EXIT_USAGE;
    if (knows_traced_buses(&options->origin, config))
        return run(options, config);
    config_destroy(config);
    return EXIT_USAGE;
}

static int act(const struct options *options)
{
    /* A peer that hangs up, or a log reader that exits, is an error like any other. */
    if (options->mode != MODE_CHECK)
        signal(SIGPIPE, SIG_IGN);
    /* These two must work with a file that is broken. */
    if (options->mode == MODE_RELOAD)
        return reload_request(&options->origin);
    if (options->mode != MODE_SAFE_STOP)
        return load_and_run(options);
    log_start(journal_choose_sink());
    int status = safe_stop_run(&options->origin);
    log_stop();
    return status;
}

int main(int argc, char **argv)
{
    /* Left alone, glibc raises this after a large block is freed, and later ones stay resident. */
    mallopt(M_MMAP_THRESHOLD, OWN_MAPPING_FROM);
    struct options options = {.origin.traced = memory_new((size_t)argc, sizeof(const char *))};
    int status = parse_options(&options, argc, argv);
    if (status == GO_ON)
        status = act(&options);
    free(options.origin.traced);
    return status;
}

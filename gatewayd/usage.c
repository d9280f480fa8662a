#include "gatewayd/usage.h"

#include <getopt.h>
#include <stdlib.h>
#include <sys/stat.h>

#include "gatewayd/scan/scan.h"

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

int usage_refuse(const char *problem)
{
    if (problem)
        fprintf(stderr, "gatewayd: %s\n", problem);
    fputs("Try 'gatewayd --help'.\n", stderr);
    return EXIT_USAGE;
}

static int set_mode(struct options *options, enum mode mode)
{
    if (options->mode != MODE_RUN && options->mode != mode)
        return usage_refuse("--check, --safe-stop, --reload and --scan exclude each other");
    options->mode = mode;
    return GO_ON;
}

static int take_units(struct options *options, const char *text)
{
    char *end;
    long first = strtol(text, &end, 10);
    long last = *end == '-' ? strtol(end + 1, &end, 10) : first;
    if (*end || first < 1 || last < first || last > SCAN_UNIT_MAX)
        return usage_refuse("--units takes a unit id from 1 to 247, or a range such as 1-32");
    options->first_unit = (int)first;
    options->last_unit = (int)last;
    return GO_ON;
}

static int take_option(struct options *options, int option)
{
    switch (option) {
    case 'c':
        options->config_path.path = optarg;
        return GO_ON;
    case 'p':
        options->config_path.profile_dir = optarg;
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
        options->config_path.traced[options->config_path.traced_count++] = optarg;
        return GO_ON;
    case 'h':
        fputs(help, stdout);
        return EXIT_SUCCESS;
    case 'v':
        puts("gatewayd " GATEWAY_VERSION);
        return EXIT_SUCCESS;
    default:
        return usage_refuse(NULL);
    }
}

int usage_parse(struct options *options, int argc, char **argv)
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
        return usage_refuse("--units belongs to --scan");
    if (optind < argc)
        return usage_refuse("unexpected argument; give the configuration with -c FILE");
    struct stat folder;
    /* --safe-stop has its saved copy for that. */
    if (options->config_path.profile_dir && options->mode != MODE_SAFE_STOP &&
        (stat(options->config_path.profile_dir, &folder) < 0 || !S_ISDIR(folder.st_mode)))
        return usage_refuse("--profile-dir is not a folder");
    return options->config_path.path ? GO_ON : usage_refuse("a configuration is required: -c FILE");
}

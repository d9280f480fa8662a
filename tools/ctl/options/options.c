#include "tools/ctl/options/options.h"

#include "platform/memory.h"
#include "platform/text.h"
#include "tools/ctl/terminal/format.h"
#include "tools/ctl/terminal/output.h"
#include "tools/ctl/terminal/table.h"

#include <getopt.h>
#include <math.h>
#include <mosquitto.h>
#include <stddef.h>
#include <stdlib.h>
#include <string.h>

#define TEXT_MAX 255
#define DEFAULT_TTL_MS 500
#define OPERAND 1       /* what getopt_long returns for one */
#define FIRST_ROW 0x100 /* its result for rows[0], beyond any short option */

struct kind {
    bool (*parse)(const char *text, void *field);
    const char *expected;
};

static bool parse_text(const char *text, void *field)
{
    size_t length = strlen(text);
    *(const char **)field = text;
    return length > 0 && length <= TEXT_MAX &&
           mosquitto_validate_utf8(text, (int)length) == MOSQ_ERR_SUCCESS;
}

static bool parse_path(const char *text, void *field)
{
    *(const char **)field = text;
    return *text != '\0';
}

static bool parse_topic(const char *text, void *field)
{
    return parse_text(text, field) && !strpbrk(text, "+#") && text[strlen(text) - 1] != '/';
}

static bool parse_name(const char *text, void *field)
{
    return parse_text(text, field) && text_is_name(text);
}

static bool parse_number(const char *text, void *field)
{
    char *end = NULL;
    double *number = field;
    *number = strtod(text, &end);
    return end != text && *end == '\0' && isfinite(*number);
}

static bool parse_seconds(const char *text, void *field)
{
    double seconds = 0;
    if (!parse_number(text, &seconds) || seconds < 0.001 || seconds > 1e6)
        return false;
    *(nanos *)field = (nanos)(seconds * (double)SECOND);
    return true;
}

static bool parse_whole(const char *text, long *number, long least, long most)
{
    char *end = NULL;
    *number = strtol(text, &end, 10);
    return *end == '\0' && *number >= least && *number <= most;
}

static bool parse_port(const char *text, void *field)
{
    return parse_whole(text, field, 1, UINT16_MAX);
}

static bool parse_count(const char *text, void *field)
{
    return parse_whole(text, field, 1, 1000000000);
}

static bool parse_ttl(const char *text, void *field)
{
    return parse_whole(text, field, 50, 60000);
}

static bool parse_flag(const char *text, void *field)
{
    (void)text;
    *(bool *)field = true;
    return true;
}

static const struct kind TEXT = {parse_text, "1 to 255 bytes of printable UTF-8"};
static const struct kind PATH = {parse_path, "the name of a file"};
static const struct kind TOPIC = {parse_topic, "a topic with no '+', '#' or final '/'"};
static const struct kind NAME = {parse_name, "up to 64 letters, digits, '_', '-' and '.'"};
static const struct kind NUMBER = {parse_number, "a number"};
static const struct kind SECONDS = {parse_seconds, "seconds, from 0.001 to 1000000"};
static const struct kind PORT = {parse_port, "a port from 1 to 65535"};
static const struct kind COUNT = {parse_count, "a whole number from 1 to 1000000000"};
static const struct kind TTL = {parse_ttl, "whole milliseconds from 50 to 60000"};
static const struct kind FLAG = {parse_flag, "no value"};

#define FIELD(name) offsetof(struct options, name)
#define TLS_FIELD(name) FIELD(broker.login.tls.name)

static const struct row {
    const char *name;
    const char *value; /* NULL for a flag */
    const struct kind *kind;
    size_t field;
    enum option_group group;
    const char *help;
    const char *fallback;
    const char *variable;
} rows[] = {
    {"linear", "M/S", &NUMBER, FIELD(linear), OPTIONS_SPEED, "forward speed"},
    {"angular", "RAD/S", &NUMBER, FIELD(angular), OPTIONS_SPEED, "counter-clockwise speed"},
    {"left-rpm", "RPM", &NUMBER, FIELD(left_rpm), OPTIONS_WHEELS, "speed of the left wheel"},
    {"right-rpm", "RPM", &NUMBER, FIELD(right_rpm), OPTIONS_WHEELS, "speed of the right wheel"},
    {"left-pwm", "PERCENT", &NUMBER, FIELD(left_pwm), OPTIONS_WHEELS,
     "duty of the left motor, on a PWM drive"},
    {"right-pwm", "PERCENT", &NUMBER, FIELD(right_pwm), OPTIONS_WHEELS, "duty of the right motor"},
    {"ttl-ms", "MS", &TTL, FIELD(ttl_ms), OPTIONS_TTL,
     "how long the motion lasts unless renewed (default, where it is renewed: 500)"},
    {"for", "SECONDS", &SECONDS, FIELD(duration), OPTIONS_DURATION, "end after this long"},
    {"count", "N", &COUNT, FIELD(count), OPTIONS_COUNT, "end after this many messages"},
    {"ranges", NULL, &FLAG, FIELD(ranges), OPTIONS_DBC,
     "a value outside its signal's range is published as null"},
    {"file", "PATH", &PATH, FIELD(file), OPTIONS_INCIDENTS,
     "show this saved incident, with no broker"},
    {"all", NULL, &FLAG, FIELD(all), OPTIONS_INCIDENTS, "show each entry, instead of folding runs"},
    {"host", "HOST", &TEXT, FIELD(broker.host), OPTIONS_BROKER, "the broker", "127.0.0.1",
     "GATEWAYCTL_HOST"},
    {"port", "PORT", &PORT, FIELD(broker.port), OPTIONS_BROKER,
     "its port (default: 1883, or 8883 with TLS)", NULL, "GATEWAYCTL_PORT"},
    {"username", "NAME", &TEXT, FIELD(broker.login.username), OPTIONS_BROKER, "for the broker",
     NULL, "GATEWAYCTL_USERNAME"},
    {"password-file", "PATH", &PATH, FIELD(broker.login.password_file), OPTIONS_BROKER,
     "holds the password", NULL, "GATEWAYCTL_PASSWORD_FILE"},
    {"tls", NULL, &FLAG, TLS_FIELD(enabled), OPTIONS_BROKER, "use TLS, which the next five imply"},
    {"ca-file", "PATH", &PATH, TLS_FIELD(ca_file), OPTIONS_BROKER, "the authorities to trust", NULL,
     "GATEWAYCTL_CA_FILE"},
    {"cert-file", "PATH", &PATH, TLS_FIELD(cert_file), OPTIONS_BROKER, "a client certificate", NULL,
     "GATEWAYCTL_CERT_FILE"},
    {"key-file", "PATH", &PATH, TLS_FIELD(key_file), OPTIONS_BROKER, "its key", NULL,
     "GATEWAYCTL_KEY_FILE"},
    {"server-name", "NAME", &TEXT, TLS_FIELD(server_name), OPTIONS_BROKER,
     "the name in the broker's certificate (default: the host)"},
    {"no-verify", NULL, &FLAG, TLS_FIELD(unverified), OPTIONS_BROKER,
     "accept any certificate, even an impostor's"},
    {"prefix", "PREFIX", &TOPIC, FIELD(prefix), OPTIONS_BROKER, "topic prefix", "agv",
     "GATEWAYCTL_PREFIX"},
    {"vehicle", "ID", &NAME, FIELD(vehicle), OPTIONS_BROKER, "needed if there are several", NULL,
     "GATEWAYCTL_VEHICLE"},
    {"source", "NAME", &TEXT, FIELD(source), OPTIONS_BROKER,
     "the sender's name (default: unique to this process)"},
    {"timeout", "SECONDS", &SECONDS, FIELD(timeout), OPTIONS_BROKER, "limit on each wait", "3"},
    {"json", NULL, &FLAG, FIELD(json), OPTIONS_JSON, "print one JSON document per line"},
    {"help", NULL, &FLAG, FIELD(help), OPTIONS_COMMON, "show help, also for a command"},
    {"version", NULL, &FLAG, FIELD(version), OPTIONS_COMMON, "show the version"},
};

static unsigned long long bit_of(const struct row *row)
{
    return 1ULL << (row - rows);
}

static bool assign(struct options *options, const struct row *row, const char *text,
                   const char *variable)
{
    if (row->kind->parse(text, (char *)options + row->field))
        return true;
    output_note("%s%s takes %s, not '%s'", variable ? "" : "--", variable ? variable : row->name,
                row->kind->expected, text);
    return false;
}

static bool fill_in(struct options *options, const struct row *row)
{
    if (options->given & bit_of(row))
        return true;
    const char *text = row->variable ? getenv(row->variable) : NULL;
    if (text && *text)
        return assign(options, row, text, row->variable);
    return !row->fallback || assign(options, row, row->fallback, NULL);
}

static void add_word(struct options *options, char *word)
{
    if (options->command)
        options->operands[options->operand_count++] = word;
    else
        options->command = word;
}

#define NO_PASSWORD "a password does not belong on a command line; use --password-file"

/* --password would pass for --password-file, and the error would then print the password. */
static bool gives_password(const struct row *row, const char *argument)
{
    return row->field == FIELD(broker.login.password_file) && !strstr(argument, "-password-");
}

static bool take(struct options *options, int found, const char *argument)
{
    if (found >= FIRST_ROW && gives_password(&rows[found - FIRST_ROW], argument)) {
        output_note(NO_PASSWORD);
        return false;
    }
    if (found >= FIRST_ROW) {
        const struct row *row = &rows[found - FIRST_ROW];
        options->given |= bit_of(row);
        return assign(options, row, optarg, NULL);
    }
    if (found == OPERAND)
        add_word(options, optarg);
    else if (found == 'h')
        options->help = true;
    else if (found == ':')
        output_note("%s needs a value", argument);
    else
        output_note("unknown option '%s'; see gatewayctl --help", argument);
    return found == OPERAND || found == 'h';
}

/* Returns the first contradiction, having dropped its less secure side; or NULL. */
static const char *complete_login(struct broker *broker)
{
    struct tls_settings *tls = &broker->login.tls;
    tls->enabled |= tls->ca_file || tls->cert_file || tls->server_name || tls->unverified;
    if (!broker->port)
        broker->port = login_default_port(&broker->login);
    if (broker->login.password_file && !broker->login.username) {
        broker->login.password_file = NULL;
        return "--password-file needs --username";
    }
    if (!tls->cert_file != !tls->key_file) {
        tls->cert_file = tls->key_file = NULL;
        return "a client certificate needs both --cert-file and --key-file";
    }
    if (tls->unverified && tls->ca_file) {
        tls->unverified = false;
        return "--no-verify would ignore --ca-file; give only one";
    }
    return NULL;
}

bool options_parse(struct options *options, int argc, char **argv)
{
    /* Operands are gathered at the front of argv, behind the place that getopt has reached. */
    *options = (struct options){.linear = NAN,
                                .angular = NAN,
                                .left_rpm = NAN,
                                .right_rpm = NAN,
                                .left_pwm = NAN,
                                .right_pwm = NAN,
                                .operands = argv + 1};
    struct option known[COUNT_OF(rows) + 1] = {0};
    for (size_t i = 0; i < COUNT_OF(rows); i++)
        known[i] = (struct option){rows[i].name, rows[i].value ? required_argument : no_argument,
                                   NULL, FIRST_ROW + (int)i};
    for (int at = optind, found; (found = getopt_long(argc, argv, "-:h", known, NULL)) != -1;
         at = optind)
        if (!take(options, found, argv[at]))
            return false;
    for (int i = optind; i < argc; i++)
        add_word(options, argv[i]);
    for (size_t i = 0; i < COUNT_OF(rows); i++)
        if (!fill_in(options, &rows[i]))
            return false;
    if (options->command && strcmp(options->command, "help") == 0) {
        options->help = true;
        options->command = options->operand_count ? options->operands[0] : NULL;
    }
    const char *mistake = options->help ? NULL : complete_login(&options->broker);
    if (mistake)
        output_note("%s", mistake);
    return !mistake;
}

static bool belongs(const struct row *row, unsigned groups)
{
    return row->group == OPTIONS_COMMON || (row->group & groups);
}

bool options_check_groups(const struct options *options, unsigned groups)
{
    for (const struct row *row = rows; row < rows + COUNT_OF(rows); row++) {
        /* An alias that names the broker must not get in the way of a command that needs none. */
        if ((options->given & bit_of(row)) && !belongs(row, groups | OPTIONS_BROKER)) {
            output_note("%s does not take --%s", options->command, row->name);
            return false;
        }
    }
    return true;
}

/* ---- Salvaging a stop's command line ---- */

PRINTF_LIKE(2) static void report_mistake(const struct salvage *salvage, const char *format, ...)
{
    struct short_text sentence;
    va_list arguments;
    va_start(arguments, format);
    text_vformat(sentence.text, sizeof sentence.text, format, arguments);
    va_end(arguments);
    salvage->take(salvage->context, LEFTOVER_MISTAKE, sentence.text);
}

/* In any case, and with one dash or two. Two allow an abbreviation that is unique, as in getopt. */
static const struct row *find_row(const char *argument)
{
    size_t dashes = strspn(argument, "-");
    const char *name = argument + dashes;
    size_t length = strcspn(name, "=");
    const struct row *abbreviated = NULL;
    int count = 0;
    for (const struct row *row = rows; row < rows + COUNT_OF(rows) && dashes > 0; row++) {
        if (strncasecmp(row->name, name, length) != 0)
            continue;
        if (row->name[length] == '\0')
            return row;
        abbreviated = row;
        count++;
    }
    return count == 1 && dashes > 1 ? abbreviated : NULL;
}

static bool can_be_value(const char *text, const struct salvage *salvage)
{
    if (!text || find_row(text))
        return false;
    return !salvage->is_no_value || !salvage->is_no_value(text);
}

/* A parser may leave half a value behind, so it works on a copy. */
static bool try_value(struct options *options, const struct row *row, const char *text)
{
    struct options trial = *options;
    if (!row->kind->parse(text, (char *)&trial + row->field))
        return false;
    if (belongs(row, OPTIONS_BROKER | OPTIONS_JSON))
        *options = trial;
    return true;
}

static void salvage_option(struct options *options, const struct row *row, const char *value,
                           const struct salvage *salvage)
{
    if (row->value && !value) {
        report_mistake(salvage, "ignored --%s, which needs a value", row->name);
    } else if (row->field == FIELD(vehicle)) {
        salvage->take(salvage->context, text_is_name(value) ? LEFTOVER_VEHICLE : LEFTOVER_WORD,
                      value);
    } else if (!try_value(options, row, value)) {
        report_mistake(salvage, "ignored --%s, which takes %s", row->name, row->kind->expected);
        salvage->take(salvage->context, LEFTOVER_WORD, value);
    } else if (belongs(row, OPTIONS_BROKER | OPTIONS_JSON)) {
        options->given |= bit_of(row);
    } else {
        report_mistake(salvage, "ignored --%s, which a stop does not take", row->name);
    }
}

/* Returns whether it has used `next` too. */
static bool salvage_argument(struct options *options, const char *argument, const char *next,
                             const struct salvage *salvage)
{
    const struct row *row = find_row(argument);
    const char *equals = strchr(argument, '=');
    bool has_next = !equals && can_be_value(next, salvage);
    if (strcmp(argument, "-P") == 0 || (row && gives_password(row, argument))) {
        report_mistake(salvage, NO_PASSWORD);
        return has_next;
    }
    if (row && row->field != FIELD(all)) {
        const char *value = has_next ? next : NULL;
        salvage_option(options, row, equals ? equals + 1 : value, salvage);
        return row->value && has_next;
    }
    if (strcmp(argument, "-h") == 0)
        options->help = true;
    else if (strcmp(argument, "--") != 0)
        salvage->take(salvage->context, *argument == '-' ? LEFTOVER_OPTION : LEFTOVER_WORD,
                      argument);
    return false;
}

void options_salvage(struct options *options, int argc, char **argv, const struct salvage *salvage)
{
    *options = (struct options){0};
    for (int i = 1; i < argc; i++)
        if (salvage_argument(options, argv[i], argv[i + 1], salvage))
            i++;
    for (const struct row *row = rows; row < rows + COUNT_OF(rows); row++) {
        if (options->given & bit_of(row))
            continue;
        if (row->fallback)
            try_value(options, row, row->fallback);
        const char *text = row->variable ? getenv(row->variable) : NULL;
        if (text && *text && !try_value(options, row, text))
            report_mistake(salvage, "ignored %s, which takes %s", row->variable,
                           row->kind->expected);
    }
    for (const char *mistake; (mistake = complete_login(&options->broker));)
        report_mistake(salvage, "%s", mistake);
}

/* ---- Help and values ---- */

void options_print_help(unsigned groups)
{
    struct table table = {.indent = 2};
    for (const struct row *row = rows; row < rows + COUNT_OF(rows); row++) {
        if (!belongs(row, groups))
            continue;
        table_row(&table, "--%s %s", row->name, row->value ? row->value : "");
        table_cell(&table, "%s", row->help);
        if (row->fallback)
            table_extend(&table, " (default: %s)", row->fallback);
        if (row->variable)
            table_extend(&table, " [$%s]", row->variable);
    }
    table_print(&table);
}

const char *options_input_path(const char *operand)
{
    return strcmp(operand, "-") == 0 ? "/dev/stdin" : operand;
}

long options_ttl_ms(const struct options *options)
{
    return options->ttl_ms ? options->ttl_ms : DEFAULT_TTL_MS;
}

nanos options_deadline(const struct options *options)
{
    return clock_now() + options->timeout;
}

nanos options_end(const struct options *options)
{
    return options->duration ? clock_now() + options->duration : NEVER;
}

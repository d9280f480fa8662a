#include "tools/client/command_line.h"

#include "platform/clock.h"
#include "platform/memory.h"
#include "platform/text.h"

#include <assert.h>
#include <getopt.h>
#include <math.h>
#include <mosquitto.h>
#include <stdlib.h>
#include <string.h>

#define TEXT_MAX 255
#define OPERAND 1          /* what getopt_long returns for one */
#define FIRST_OPTION 0x100 /* its result for options[0], beyond any short option */

/* ---- Types of values ---- */

static bool store_text_if(bool valid, const char *text, void *field)
{
    if (valid)
        *(const char **)field = text;
    return valid;
}

static bool is_text(const char *text)
{
    size_t length = strlen(text);
    if (length == 0 || length > TEXT_MAX)
        return false;
    return mosquitto_validate_utf8(text, (int)length) == MOSQ_ERR_SUCCESS;
}

static bool parse_text(const char *text, void *field)
{
    return store_text_if(is_text(text), text, field);
}

static bool parse_path(const char *text, void *field)
{
    return store_text_if(*text != '\0', text, field);
}

static bool parse_topic(const char *text, void *field)
{
    if (!is_text(text) || strpbrk(text, "+#"))
        return false;
    return store_text_if(text[strlen(text) - 1] != '/', text, field);
}

static bool parse_name(const char *text, void *field)
{
    return store_text_if(is_text(text) && text_is_name(text), text, field);
}

static bool parse_number(const char *text, void *field)
{
    char *end = NULL;
    double number = strtod(text, &end);
    if (end == text || *end != '\0' || !isfinite(number))
        return false;
    *(double *)field = number;
    return true;
}

static bool parse_seconds(const char *text, void *field)
{
    double seconds = 0;
    if (!parse_number(text, &seconds) || seconds < 0.001 || seconds > 1e6)
        return false;
    *(nanos *)field = (nanos)(seconds * (double)SECOND);
    return true;
}

static bool parse_whole(const char *text, long *field, long least, long most)
{
    char *end = NULL;
    long number = strtol(text, &end, 10);
    if (*end != '\0' || number < least || number > most)
        return false;
    *field = number;
    return true;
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

const struct option_type OPTION_TEXT = {parse_text, "1 to 255 bytes of printable UTF-8"};
const struct option_type OPTION_PATH = {parse_path, "the name of a file"};
const struct option_type OPTION_TOPIC = {parse_topic, "a topic with no '+', '#' or final '/'"};
const struct option_type OPTION_NAME = {parse_name, "up to 64 letters, digits, '_', '-' and '.'"};
const struct option_type OPTION_NUMBER = {parse_number, "a number"};
const struct option_type OPTION_SECONDS = {parse_seconds, "seconds, from 0.001 to 1000000"};
const struct option_type OPTION_PORT = {parse_port, "a port from 1 to 65535"};
const struct option_type OPTION_COUNT = {parse_count, "a whole number from 1 to 1000000000"};
const struct option_type OPTION_TTL_MS = {parse_ttl, "whole milliseconds from 50 to 60000"};
const struct option_type OPTION_FLAG = {parse_flag, "no value"};

/* ---- The table ---- */

void command_line_add(struct command_line *line, unsigned group, const struct option_spec *specs,
                      size_t count)
{
    assert(line->option_count + count <= COMMAND_LINE_OPTIONS_MAX);
    for (size_t i = 0; i < count; i++) {
        struct option_spec *added = &line->options[line->option_count++];
        *added = specs[i];
        added->group = group;
    }
}

const char *option_from_environment(const struct option_spec *option)
{
    if (!option->variable)
        return NULL;
    const char *text = getenv(option->variable);
    return text && *text ? text : NULL;
}

bool option_gives_password(const struct option_spec *option, const char *argument)
{
    return strcmp(option->name, "password-file") == 0 && !strstr(argument, "-password-");
}

/* ---- Parsing. Each function returns a mistake, or NULL. ---- */

/* `dashes` and `name` say where the text came from. */
static char *assign(const struct option_spec *option, const char *text, const char *dashes,
                    const char *name)
{
    if (option->type->parse(text, option->field))
        return NULL;
    return memory_format("%s%s takes %s, not '%s'", dashes, name, option->type->expected, text);
}

static char *take_option(struct option_spec *option, const char *argument)
{
    if (option_gives_password(option, argument))
        return memory_format(PASSWORD_ON_COMMAND_LINE);
    option->given = true;
    return assign(option, optarg, "--", option->name);
}

static char *take_argument(struct command_line *line, int found, const char *argument)
{
    if (found >= FIRST_OPTION)
        return take_option(&line->options[found - FIRST_OPTION], argument);
    switch (found) {
    case OPERAND:
        line->operands[line->operand_count++] = optarg;
        return NULL;
    case ':':
        return memory_format("%s needs a value", argument);
    case 'h':
        for (size_t i = 0; i < line->option_count; i++)
            if (strcmp(line->options[i].name, "help") == 0)
                return take_option(&line->options[i], argument);
        break;
    default:
        break;
    }
    return memory_format("unknown option '%s'; see %s --help", argument, line->program);
}

static char *take_arguments(struct command_line *line, int argc, char **argv)
{
    struct option known[COMMAND_LINE_OPTIONS_MAX + 1] = {0};
    for (size_t i = 0; i < line->option_count; i++) {
        int has_value = line->options[i].placeholder ? required_argument : no_argument;
        known[i] = (struct option){line->options[i].name, has_value, NULL, FIRST_OPTION + (int)i};
    }
    /* Operands are gathered at the front of argv, behind the place that getopt has reached. */
    line->operands = argv + 1;
    line->operand_count = 0;
    optind = 0; /* makes getopt start afresh, at argv[1] */
    for (int at = 1, found; (found = getopt_long(argc, argv, "-:h", known, NULL)) != -1;
         at = optind) {
        char *mistake = take_argument(line, found, argv[at]);
        if (mistake)
            return mistake;
    }
    for (int i = optind; i < argc; i++)
        line->operands[line->operand_count++] = argv[i];
    return NULL;
}

static char *apply_default(const struct option_spec *option)
{
    if (option->given)
        return NULL;
    const char *text = option_from_environment(option);
    if (text)
        return assign(option, text, "", option->variable);
    if (option->fallback)
        return assign(option, option->fallback, "--", option->name);
    return NULL;
}

char *command_line_parse(struct command_line *line, int argc, char **argv)
{
    char *mistake = take_arguments(line, argc, argv);
    for (size_t i = 0; !mistake && i < line->option_count; i++)
        mistake = apply_default(&line->options[i]);
    return mistake;
}

#include "tools/ctl/options/lenient.h"

#include "platform/text.h"

#include <string.h>

#define STOP_OPTIONS (OPTIONS_BROKER | OPTIONS_JSON)

static void report_mistake(const struct lenient_parser *parser, struct short_text sentence)
{
    parser->take(parser->context, LEFTOVER_MISTAKE, sentence.text);
}

/* In any case, and with one dash or two. Two allow an abbreviation that is unique, as in getopt. */
static struct option_spec *find_option(const struct lenient_parser *parser, const char *argument)
{
    struct command_line *line = &parser->options->line;
    size_t dashes = strspn(argument, "-");
    if (dashes == 0)
        return NULL;
    const char *name = argument + dashes;
    size_t length = strcspn(name, "=");
    struct option_spec *abbreviated = NULL;
    int count = 0;
    for (size_t i = 0; i < line->option_count; i++) {
        struct option_spec *option = &line->options[i];
        if (strncasecmp(option->name, name, length) != 0)
            continue;
        if (option->name[length] == '\0')
            return option;
        abbreviated = option;
        count++;
    }
    return count == 1 && dashes > 1 ? abbreviated : NULL;
}

static bool can_be_value(const struct lenient_parser *parser, const char *text)
{
    if (!text || find_option(parser, text))
        return false;
    return !parser->is_reserved || !parser->is_reserved(text);
}

/* Whether the option can take `text`. Only one that a stop takes is set to it. */
static bool try_value(const struct option_spec *option, const char *text)
{
    max_align_t unused;
    return option->type->parse(text, option_is_in(option, STOP_OPTIONS) ? option->field : &unused);
}

static void take_option(const struct lenient_parser *parser, struct option_spec *option,
                        const char *value)
{
    const char *name = option->name;
    if (option->placeholder && !value) {
        report_mistake(parser, short_text_format("ignored --%s, which needs a value", name));
    } else if (option->field == &parser->options->client.vehicle) {
        parser->take(parser->context, text_is_name(value) ? LEFTOVER_VEHICLE : LEFTOVER_WORD,
                     value);
    } else if (!try_value(option, value)) {
        report_mistake(parser, short_text_format("ignored --%s, which takes %s", name,
                                                 option->type->expected));
        parser->take(parser->context, LEFTOVER_WORD, value);
    } else if (option_is_in(option, STOP_OPTIONS)) {
        option->given = true;
    } else {
        report_mistake(parser, short_text_format("ignored --%s, which a stop does not take", name));
    }
}

static bool gives_password(const struct option_spec *option, const char *argument)
{
    if (strcmp(argument, "-P") == 0) /* as mosquitto_pub has it */
        return true;
    return option && option_gives_password(option, argument);
}

/* Returns whether it has used `next` too, which is NULL after the last argument. */
static bool take_argument(const struct lenient_parser *parser, const char *argument,
                          const char *next)
{
    struct option_spec *option = find_option(parser, argument);
    const char *equals = strchr(argument, '=');
    bool next_is_value = !equals && can_be_value(parser, next);
    if (gives_password(option, argument)) {
        report_mistake(parser, short_text_format(PASSWORD_ON_COMMAND_LINE));
        return next_is_value;
    }
    /* To a stop, --all is not the option of `incidents`: it means every vehicle. */
    if (option && option->field != &parser->options->all) {
        const char *value = NULL;
        if (equals)
            value = equals + 1;
        else if (next_is_value)
            value = next;
        take_option(parser, option, value);
        return option->placeholder && next_is_value;
    }
    if (strcmp(argument, "-h") == 0)
        parser->options->help = true;
    else if (*argument != '-')
        parser->take(parser->context, LEFTOVER_WORD, argument);
    else if (strcmp(argument, "--") != 0)
        parser->take(parser->context, LEFTOVER_OPTION, argument);
    return false;
}

static void apply_default(const struct lenient_parser *parser, const struct option_spec *option)
{
    if (option->given)
        return;
    if (option->fallback)
        try_value(option, option->fallback);
    const char *text = option_from_environment(option);
    if (text && !try_value(option, text))
        report_mistake(parser, short_text_format("ignored %s, which takes %s", option->variable,
                                                 option->type->expected));
}

void lenient_parse(const struct lenient_parser *parser, int argc, char **argv)
{
    struct options *options = parser->options;
    for (int i = 1; i < argc; i++)
        if (take_argument(parser, argv[i], argv[i + 1]))
            i++;
    for (size_t i = 0; i < options->line.option_count; i++)
        apply_default(parser, &options->line.options[i]);
    for (const char *contradiction; (contradiction = client_options_complete(&options->client));)
        parser->take(parser->context, LEFTOVER_MISTAKE, contradiction);
}

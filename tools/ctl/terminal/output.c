#include "tools/ctl/terminal/output.h"

#include "platform/memory.h"
#include "platform/text.h"
#include "tools/client/serialize.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static int first_error;

char *output_vformat(const char *format, va_list arguments)
{
    char *text = NULL;
    if (vasprintf(&text, format, arguments) < 0)
        abort();
    size_t size = strlen(text) * strlen("\\xNN") + 1;
    char *escaped = memory_new(size, 1);
    text_escape(escaped, size, text);
    free(text);
    return escaped;
}

static void print_and_free(FILE *stream, const char *lead, char *text)
{
    bool failed = fprintf(stream, "%s%s\n", lead, text) < 0 || fflush(stream) != 0;
    if (failed && stream == stdout && !first_error)
        first_error = errno;
    free(text);
}

void output_line(const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    print_and_free(stdout, "", output_vformat(format, arguments));
    va_end(arguments);
}

void output_note(const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    print_and_free(stderr, "gatewayctl: ", output_vformat(format, arguments));
    va_end(arguments);
}

void output_json(const json_t *document)
{
    print_and_free(stdout, "", serialize_line(document));
}

bool output_failed(void)
{
    return fflush(stdout) != 0 || ferror(stdout);
}

int output_error(void)
{
    return first_error;
}

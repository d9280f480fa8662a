#include "schema/json/report.h"

#include "platform/text.h"

void report_add(struct report *report, const char *file, const char *place, const char *format, ...)
{
    if (report->count++ >= REPORT_MAX) {
        if (report->count == REPORT_MAX + 1)
            fprintf(report->out, "more than %d mistakes; the rest are not listed\n", REPORT_MAX);
        return;
    }
    char message[512];
    va_list arguments;
    va_start(arguments, format);
    text_vformat(message, sizeof message, format, arguments);
    va_end(arguments);

    char raw[2048];
    char line[2048];
    text_format(raw, sizeof raw, "%s: %s%s%s", file, place, place[0] ? ": " : "", message);
    text_escape(line, sizeof line, raw);
    fprintf(report->out, "%s\n", line);
}

bool report_is_full(const struct report *report)
{
    return report->count > REPORT_MAX;
}

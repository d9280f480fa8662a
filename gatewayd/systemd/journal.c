#include "gatewayd/systemd/journal.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <syslog.h>
#include <unistd.h>

/* The place in the source would always be this file. */
#define SD_JOURNAL_SUPPRESS_LOCATION
#include <systemd/sd-journal.h>

#define COMMON_FIELDS 3

static struct iovec whole(const char *text)
{
    return (struct iovec){(void *)text, strlen(text)};
}

static void write_entry(const struct log_entry *entry)
{
    static const int priorities[] = {LOG_ERR, LOG_WARNING, LOG_INFO};
    char message[sizeof "MESSAGE=" + sizeof entry->text];
    char priority[32];
    snprintf(message, sizeof message, "MESSAGE=%s", entry->text);
    snprintf(priority, sizeof priority, "PRIORITY=%d", priorities[entry->level]);
    struct iovec fields[COMMON_FIELDS + LOG_FIELDS_MAX] = {whole(message), whole(priority),
                                                           whole("SYSLOG_IDENTIFIER=gatewayd")};
    int count = COMMON_FIELDS;
    for (const char *line = entry->fields; *line; line += fields[count++].iov_len + 1)
        fields[count] = (struct iovec){(void *)line, strcspn(line, "\n")};
    if (sd_journal_sendv(fields, count) < 0)
        log_to_stderr(entry);
}

/* The variable alone proves nothing: it is inherited by programs whose output is redirected. */
log_sink *journal_choose_sink(void)
{
    const char *stream = getenv("JOURNAL_STREAM");
    struct stat status;
    if (!stream || fstat(STDERR_FILENO, &status) < 0)
        return log_to_stderr;
    char own[48];
    snprintf(own, sizeof own, "%llu:%llu", (unsigned long long)status.st_dev,
             (unsigned long long)status.st_ino);
    return strcmp(stream, own) == 0 ? write_entry : log_to_stderr;
}

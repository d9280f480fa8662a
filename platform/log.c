#include "platform/log.h"

#include <stdio.h>
#include <string.h>
#include <sys/prctl.h>
#include <time.h>
#include <unistd.h>

#include "platform/text.h"
#include "platform/thread.h"

#define RING_LINES 64
#define LIMIT_BURST 10
#define LIMIT_INTERVAL (5 * SECOND)

static struct {
    pthread_mutex_t lock;
    pthread_cond_t changed;
    pthread_t thread;
    bool running;
    bool stopping;
    uint64_t written;
    uint64_t queued;
    uint64_t dropped;
    log_sink *sink;
    struct log_entry entries[RING_LINES];
} ring = {.changed = PTHREAD_COND_INITIALIZER};

void log_to_stderr(const struct log_entry *entry)
{
    static const char *const prefixes[] = {"error: ", "warning: ", ""};
    dprintf(STDERR_FILENO, "%s%s\n", prefixes[entry->level], entry->text);
}

static void *write_lines(void *unused)
{
    (void)unused;
    pthread_mutex_lock(&ring.lock);
    while (ring.written < ring.queued || !ring.stopping) {
        if (ring.written == ring.queued) {
            pthread_cond_wait(&ring.changed, &ring.lock);
            continue;
        }
        const struct log_entry *entry = &ring.entries[ring.written % RING_LINES];
        pthread_mutex_unlock(&ring.lock);
        ring.sink(entry);
        pthread_mutex_lock(&ring.lock);
        ring.written++;
    }
    pthread_mutex_unlock(&ring.lock);
    return NULL;
}

void log_start(log_sink *sink)
{
    ring.sink = sink;
    thread_mutex_init(&ring.lock);
    ring.running = true;
    ring.thread = thread_start("log", write_lines, NULL);
}

void log_stop(void)
{
    pthread_mutex_lock(&ring.lock);
    ring.stopping = true;
    pthread_cond_signal(&ring.changed);
    pthread_mutex_unlock(&ring.lock);
    /* A reader that has stopped reading must not keep the process alive. */
    struct timespec deadline;
    clock_gettime(CLOCK_REALTIME, &deadline);
    deadline.tv_sec += 2;
    if (pthread_timedjoin_np(ring.thread, NULL, &deadline) == 0)
        ring.running = false;
}

static void enqueue(const struct log_entry *entry)
{
    pthread_mutex_lock(&ring.lock);
    if (ring.queued - ring.written == RING_LINES) {
        ring.dropped++;
    } else {
        ring.entries[ring.queued++ % RING_LINES] = *entry;
        pthread_cond_signal(&ring.changed);
    }
    pthread_mutex_unlock(&ring.lock);
}

/* A field that does not fit is left out whole. */
static void add_field(struct log_entry *entry, const char *name, const char *value)
{
    char escaped[256];
    text_escape(escaped, sizeof escaped, value);
    if (!escaped[0])
        return;
    size_t used = strlen(entry->fields);
    size_t room = sizeof entry->fields - used;
    if ((size_t)snprintf(entry->fields + used, room, "%s=%s\n", name, escaped) >= room)
        entry->fields[used] = '\0';
}

static void __attribute__((format(printf, 3, 0)))
submit(const struct log_field *fields, enum log_level level, const char *format, va_list arguments)
{
    struct log_entry entry = {.level = level};
    char raw[sizeof entry.text];
    text_vformat(raw, sizeof raw, format, arguments);
    text_escape(entry.text, sizeof entry.text, raw);

    char thread[16] = "";
    prctl(PR_GET_NAME, thread);
    add_field(&entry, "THREAD", thread);
    for (size_t i = 0; fields && fields[i].name && i + 1 < LOG_FIELDS_MAX; i++)
        add_field(&entry, fields[i].name, fields[i].value);
    if (ring.running)
        enqueue(&entry);
    else
        log_to_stderr(&entry);
}

void log_line(enum log_level level, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    submit(NULL, level, format, arguments);
    va_end(arguments);
}

void log_with(const struct log_field *fields, enum log_level level, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    submit(fields, level, format, arguments);
    va_end(arguments);
}

uint64_t log_dropped(void)
{
    pthread_mutex_lock(&ring.lock);
    uint64_t dropped = ring.dropped;
    pthread_mutex_unlock(&ring.lock);
    return dropped;
}

bool log_limit_allows(struct log_limit *limit, nanos now)
{
    nanos refilled_at = later(limit->refilled_at, now) + LIMIT_INTERVAL;
    if (refilled_at - now > LIMIT_BURST * LIMIT_INTERVAL)
        return false;
    limit->refilled_at = refilled_at;
    return true;
}

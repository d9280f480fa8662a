#include "platform/log.h"

#include <stdio.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

#include "platform/text.h"
#include "platform/thread.h"

#define LINE_SIZE 512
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
    char lines[RING_LINES][LINE_SIZE];
} ring = {.changed = PTHREAD_COND_INITIALIZER};

static void emit(const char *line)
{
    dprintf(STDERR_FILENO, "%s\n", line);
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
        const char *line = ring.lines[ring.written % RING_LINES];
        pthread_mutex_unlock(&ring.lock);
        emit(line);
        pthread_mutex_lock(&ring.lock);
        ring.written++;
    }
    pthread_mutex_unlock(&ring.lock);
    return NULL;
}

void log_start(void)
{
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

static void enqueue(const char *line)
{
    pthread_mutex_lock(&ring.lock);
    if (ring.queued - ring.written == RING_LINES) {
        ring.dropped++;
    } else {
        memcpy(ring.lines[ring.queued++ % RING_LINES], line, strlen(line) + 1);
        pthread_cond_signal(&ring.changed);
    }
    pthread_mutex_unlock(&ring.lock);
}

void log_line(enum log_level level, const char *format, ...)
{
    static const char *const prefixes[] = {"error: ", "warning: ", ""};
    char raw[LINE_SIZE];
    size_t used = (size_t)snprintf(raw, sizeof raw, "%s", prefixes[level]);
    va_list arguments;
    va_start(arguments, format);
    text_vformat(raw + used, sizeof raw - used, format, arguments);
    va_end(arguments);

    char line[LINE_SIZE];
    text_escape(line, sizeof line, raw);
    if (ring.running)
        enqueue(line);
    else
        emit(line);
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
    nanos paid_until = later(limit->paid_until, now) + LIMIT_INTERVAL;
    if (paid_until - now > LIMIT_BURST * LIMIT_INTERVAL)
        return false;
    limit->paid_until = paid_until;
    return true;
}

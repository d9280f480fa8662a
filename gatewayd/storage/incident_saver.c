#include "gatewayd/storage/incident_saver.h"

#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>

#include "gatewayd/storage/incident_format.h"
#include "gatewayd/storage/incident_store.h"
#include "platform/log.h"
#include "platform/memory.h"
#include "platform/thread.h"

/* Long enough to show the vehicle coming to rest. */
#define AFTERMATH (2 * SECOND)
/* A cause that comes and goes shares one record for this long, which spares the flash. */
#define REPEAT_SPACING (15 * SECOND)

enum request_state {
    REQUEST_NONE,
    REQUEST_OPEN,
    REQUEST_DONE
};

struct incident_saver {
    const struct config *config;
    struct recorder *recorder;
    const struct wakeup *result_ready;
    char *folder;
    pthread_t thread;
    atomic_bool stopping;
    const char *saved_cause;
    nanos saved_at;
    bool failing;

    /* The state of the request says which thread owns the other two. */
    _Atomic enum request_state request;
    char *requested_name;
    json_t *result;
};

static void save(struct incident_saver *saver, const struct trigger *trigger)
{
    char name[INCIDENT_NAME_SIZE];
    size_t length;
    struct history *history = recorder_take(saver->recorder);
    incident_store_next_name(saver->folder, trigger->cause, name);
    char *text = incident_format(saver->config, name, trigger, history, &length);
    free(history);
    int result = incident_store_put(saver->folder, name, text, length);
    free(text);
    if (result < 0 && !saver->failing)
        log_line(LEVEL_WARNING, "cannot save incidents in %s: %s", saver->folder,
                 strerror(-result));
    saver->failing = result < 0;
    saver->saved_cause = trigger->cause;
    saver->saved_at = clock_now();
}

/* Returns when to call it next. */
static nanos save_if_due(struct incident_saver *saver, nanos now)
{
    struct trigger trigger = recorder_peek(saver->recorder);
    if (!trigger.cause)
        return NEVER;
    nanos due = trigger.at + AFTERMATH;
    bool is_repeat = trigger.cause == saver->saved_cause && !trigger.is_mixed;
    if (is_repeat && !trigger.latched)
        due = later(due, saver->saved_at + REPEAT_SPACING);
    if (now < due)
        return due;
    save(saver, &trigger);
    return NEVER;
}

static void serve_request(struct incident_saver *saver)
{
    if (saver->requested_name)
        saver->result = incident_store_get(saver->folder, saver->requested_name);
    else
        saver->result = incident_store_list(saver->folder);
    saver->request = REQUEST_DONE;
    wakeup_signal(saver->result_ready);
}

static void *run(void *argument)
{
    struct incident_saver *saver = argument;
    while (!saver->stopping) {
        nanos deadline = save_if_due(saver, clock_now());
        if (saver->request == REQUEST_OPEN)
            serve_request(saver);
        wakeup_wait(&saver->recorder->wakeup, -1, 0, deadline);
    }
    save_if_due(saver, NEVER);
    return NULL;
}

struct incident_saver *incident_saver_start(const struct config *config, struct recorder *recorder,
                                            const struct wakeup *result_ready)
{
    struct incident_saver *saver = memory_new(1, sizeof *saver);
    saver->config = config;
    saver->recorder = recorder;
    saver->result_ready = result_ready;
    saver->folder = memory_format("%s/incidents", config->state_dir);
    saver->thread = thread_start("incidents", run, saver);
    return saver;
}

void incident_saver_stop(struct incident_saver *saver)
{
    saver->stopping = true;
    wakeup_signal(&saver->recorder->wakeup);
    pthread_join(saver->thread, NULL);
    json_decref(saver->result);
    free(saver->requested_name);
    free(saver->folder);
    free(saver);
}

void incident_saver_request(struct incident_saver *saver, const char *name)
{
    free(saver->requested_name);
    saver->requested_name = name ? memory_format("%s", name) : NULL;
    saver->request = REQUEST_OPEN;
    wakeup_signal(&saver->recorder->wakeup);
}

bool incident_saver_take_result(struct incident_saver *saver, json_t **result)
{
    if (saver->request != REQUEST_DONE)
        return false;
    *result = saver->result;
    saver->result = NULL;
    saver->request = REQUEST_NONE;
    return true;
}

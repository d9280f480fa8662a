#include "gatewayd/storage/archive.h"

#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>

#include "gatewayd/storage/incident.h"
#include "gatewayd/storage/incident_store.h"
#include "platform/log.h"
#include "platform/memory.h"
#include "platform/thread.h"

/* Long enough to show the vehicle coming to rest. */
#define AFTERMATH (2 * SECOND)
/* A cause that comes and goes shares one record for this long, which spares the flash. */
#define REPEAT_SPACING (15 * SECOND)

enum question {
    QUESTION_NONE,
    QUESTION_ASKED,
    QUESTION_ANSWERED
};

struct archive {
    const struct config *config;
    struct recorder *recorder;
    const struct wakeup *answered;
    char *folder;
    pthread_t thread;
    atomic_bool stopping;
    const char *saved_cause;
    nanos saved_at;
    bool failing;

    /* The state of the question says which thread owns the other two. */
    _Atomic enum question question;
    char *asked_name;
    json_t *answer;
};

static void save(struct archive *archive, const struct trigger *trigger)
{
    char name[RECORD_NAME_SIZE];
    size_t length;
    struct history *history = recorder_take(archive->recorder);
    incident_store_next_name(archive->folder, trigger->cause, name);
    char *text = incident_format(archive->config, name, trigger, history, &length);
    free(history);
    int result = incident_store_put(archive->folder, name, text, length);
    free(text);
    if (result < 0 && !archive->failing)
        log_line(LEVEL_WARNING, "cannot save incidents in %s: %s", archive->folder,
                 strerror(-result));
    archive->failing = result < 0;
    archive->saved_cause = trigger->cause;
    archive->saved_at = clock_now();
}

/* Returns when to call it next. */
static nanos save_if_due(struct archive *archive, nanos now)
{
    struct trigger trigger = recorder_peek(archive->recorder);
    if (!trigger.cause)
        return NEVER;
    nanos due = trigger.at + AFTERMATH;
    if (trigger.cause == archive->saved_cause && !trigger.is_mixed && !trigger.latched)
        due = later(due, archive->saved_at + REPEAT_SPACING);
    if (now < due)
        return due;
    save(archive, &trigger);
    return NEVER;
}

static void answer_question(struct archive *archive)
{
    archive->answer = archive->asked_name ? incident_store_get(archive->folder, archive->asked_name)
                                          : incident_store_list(archive->folder);
    archive->question = QUESTION_ANSWERED;
    wakeup_signal(archive->answered);
}

static void *run(void *argument)
{
    struct archive *archive = argument;
    while (!archive->stopping) {
        nanos deadline = save_if_due(archive, clock_now());
        if (archive->question == QUESTION_ASKED)
            answer_question(archive);
        wakeup_wait(&archive->recorder->wakeup, -1, 0, deadline);
    }
    save_if_due(archive, NEVER);
    return NULL;
}

struct archive *archive_start(const struct config *config, struct recorder *recorder,
                              const struct wakeup *answered)
{
    struct archive *archive = memory_new(1, sizeof *archive);
    archive->config = config;
    archive->recorder = recorder;
    archive->answered = answered;
    archive->folder = memory_format("%s/incidents", config->state_dir);
    archive->thread = thread_start("incidents", run, archive);
    return archive;
}

void archive_stop(struct archive *archive)
{
    archive->stopping = true;
    wakeup_signal(&archive->recorder->wakeup);
    pthread_join(archive->thread, NULL);
    json_decref(archive->answer);
    free(archive->asked_name);
    free(archive->folder);
    free(archive);
}

void archive_ask(struct archive *archive, const char *name)
{
    free(archive->asked_name);
    archive->asked_name = name ? memory_format("%s", name) : NULL;
    archive->question = QUESTION_ASKED;
    wakeup_signal(&archive->recorder->wakeup);
}

bool archive_take_answer(struct archive *archive, json_t **answer)
{
    if (archive->question != QUESTION_ANSWERED)
        return false;
    *answer = archive->answer;
    archive->answer = NULL;
    archive->question = QUESTION_NONE;
    return true;
}

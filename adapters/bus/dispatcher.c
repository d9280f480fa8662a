#include "adapters/bus/dispatcher.h"

#include <stdlib.h>

#include "platform/memory.h"

/* After a probe has failed, the living get the line for this many times as long. */
#define PROBE_PAYBACK 19

struct candidates {
    const struct device *drive;
    nanos due[WORK_KINDS];
    struct station *station[WORK_KINDS];
};

void dispatcher_init(struct dispatcher *dispatcher, const struct bus_settings *settings,
                     const struct device *drive, const struct bus_listener *listener, nanos now)
{
    *dispatcher = (struct dispatcher){
        .settings = settings,
        .drive = drive,
        .listener = *listener,
        .stations = memory_new(settings->device_count, sizeof(struct station)),
    };
    for (size_t i = 0; i < settings->device_count; i++) {
        struct station *station = &dispatcher->stations[i];
        poller_init(&station->poller, &settings->devices[i], now);
        control_init(&station->control, &station->poller.image);
    }
}

void dispatcher_free(struct dispatcher *dispatcher)
{
    for (size_t i = 0; i < dispatcher->settings->device_count; i++) {
        control_free(&dispatcher->stations[i].control);
        poller_free(&dispatcher->stations[i].poller);
    }
    free(dispatcher->stations);
}

static struct station *station_of(const struct dispatcher *dispatcher, const struct device *device)
{
    return &dispatcher->stations[device - dispatcher->settings->devices];
}

static void tell(struct dispatcher *dispatcher, struct station *station, size_t block,
                 bool ends_cycle)
{
    const struct image *image = &station->poller.image;
    /* Offline is news only once the device has been tried. */
    bool known = image->online || station->poller.failures > 0 || dispatcher->problem;
    struct device_news news = {
        .image = image,
        .block = block,
        .ends_cycle = ends_cycle,
        .image_changed = station->told_anything ? image->online != station->told_online ||
                                                      image->identified != station->told_identified
                                                : known,
        .progress = control_progress(&station->control),
        .problem = dispatcher->problem                                 ? dispatcher->problem
                   : station->poller.polls || !station->poller.listens ? "it does not answer"
                                                                       : "it sends nothing",
    };
    if (block == NO_BLOCK && !ends_cycle && !news.image_changed &&
        progress_equals(&news.progress, &station->told))
        return;
    station->told = news.progress;
    station->told_online = image->online;
    station->told_identified = image->identified;
    station->told_anything |= news.image_changed;
    dispatcher->listener.device_changed(dispatcher->listener.context, &news);
}

static enum job_result job_obstacle(const struct dispatcher *dispatcher, const struct job *job,
                                    nanos now)
{
    const struct station *station = station_of(dispatcher, job->device);
    if (job->motion && job->permit != station->control.order.permit)
        return JOB_STOPPED;
    if (job->lease.needs_broker && job->broker_losses != station->control.order.broker_losses)
        return JOB_STOPPED;
    if (job->lease.ends_at != 0 && now >= job->lease.ends_at)
        return JOB_TIMEOUT;
    /* A job never waits for a link: it would run when nobody expects it any more. */
    if (!dispatcher->link_open ||
        (!station->poller.image.online && poller_shows_life(&station->poller)))
        return job->wrote ? JOB_TIMEOUT : JOB_OFFLINE;
    if (job->writes.count > 0 && !station->poller.image.identified)
        return JOB_WRONG_IDENTITY;
    if (job->reads && job->block_count == 0)
        return JOB_DONE;
    return now >= job->start_by ? JOB_TIMEOUT : JOB_PENDING;
}

static void update_job(struct dispatcher *dispatcher, nanos now)
{
    struct job *job = dispatcher->job;
    if (!job || job->in_flight)
        return;
    if (job->result == JOB_PENDING)
        job->result = job_obstacle(dispatcher, job, now);
    if (job->result == JOB_PENDING)
        return;
    for (size_t i = 0; i < job->writes.count && job->wrote; i++)
        poller_hasten_span(&station_of(dispatcher, job->device)->poller, job->writes.items[i].span);
    dispatcher->job = NULL;
    dispatcher->listener.job_ended(dispatcher->listener.context, job);
}

/* Frames may come a thousand times a second, so a stream's cycle is the device's period. */
static bool ends_stream_cycle(struct station *station, nanos now)
{
    nanos period = station->poller.image.device->period;
    if (!station->has_unpublished || now < station->cycle_at)
        return false;
    station->has_unpublished = false;
    station->cycle_at = (now - station->cycle_at < period ? station->cycle_at : now) + period;
    station->counters.polls++;
    return true;
}

void dispatcher_update(struct dispatcher *dispatcher, const struct order *for_drive,
                       const struct order *for_others, nanos now)
{
    for (size_t i = 0; i < dispatcher->settings->device_count; i++) {
        struct station *station = &dispatcher->stations[i];
        bool is_drive = &dispatcher->settings->devices[i] == dispatcher->drive;
        if (poller_check_silence(&station->poller, now))
            control_lose(&station->control, now);
        control_update(&station->control, is_drive ? for_drive : for_others, now);
        if (control_take_read(&station->control, now))
            poller_hasten_safety(&station->poller);
        tell(dispatcher, station, NO_BLOCK, ends_stream_cycle(station, now));
    }
    update_job(dispatcher, now);
}

/* Of stops that are due together, the one for the moving vehicle must not wait out a time-out. */
static int rank(const struct candidates *candidates, const struct station *station)
{
    const struct image *image = &station->poller.image;
    return 4 * (image->device == candidates->drive) + 2 * image->online +
           profile_can_drive(image->device->profile);
}

static void nominate(struct candidates *candidates, enum work kind, struct station *station,
                     nanos due)
{
    bool wins_tie = due != NEVER && due == candidates->due[kind] &&
                    rank(candidates, station) > rank(candidates, candidates->station[kind]);
    if (due < candidates->due[kind] || wins_tie) {
        candidates->due[kind] = due;
        candidates->station[kind] = station;
    }
}

static void nominate_polls(const struct dispatcher *dispatcher, struct candidates *candidates,
                           struct station *station)
{
    const struct poller *poller = &station->poller;
    nanos probe_due = poller->next[POLL_PROBE].due;
    if (poller->failures > 0 && !control_needs_finding(&station->control))
        probe_due = later(probe_due, dispatcher->probes_resume_at);
    nominate(candidates, WORK_SAFETY_POLL, station, poller->next[POLL_SAFETY].due);
    nominate(candidates, WORK_TELEMETRY, station, poller->next[POLL_TELEMETRY].due);
    nominate(candidates, WORK_PROBE, station, probe_due);
}

/* A write waits behind the device's stop, and one that causes motion behind its release too. */
static void nominate_job(const struct dispatcher *dispatcher, struct candidates *candidates)
{
    const struct job *job = dispatcher->job;
    struct station *station = station_of(dispatcher, job->device);
    if (job->writes.count == 0 || control_admits_command(&station->control, job->motion))
        nominate(candidates, WORK_JOB, station, job_due(job));
}

static nanos gather(const struct dispatcher *dispatcher, int least_urgency,
                    struct candidates *candidates)
{
    static const enum work control_work[] = {WORK_CONTROL, WORK_STOP, WORK_ESTOP};
    nanos next = NEVER;
    for (enum work kind = 0; kind < WORK_KINDS; kind++)
        candidates->due[kind] = NEVER;
    for (size_t i = 0; i < dispatcher->settings->device_count; i++) {
        struct station *station = &dispatcher->stations[i];
        enum urgency urgency;
        nanos due = control_due(&station->control, &urgency);
        if ((int)urgency >= least_urgency)
            nominate(candidates, control_work[urgency], station, due);
        if (least_urgency == URGENCY_NONE)
            nominate_polls(dispatcher, candidates, station);
        next =
            earlier(next, earlier(control_deadline(&station->control), station->poller.silent_at));
        if (station->has_unpublished)
            next = earlier(next, station->cycle_at);
    }
    const struct job *job = dispatcher->job;
    if (job && least_urgency == URGENCY_NONE)
        nominate_job(dispatcher, candidates);
    if (job && !job->in_flight)
        next = earlier(next, job->start_by);
    for (enum work kind = 0; kind < WORK_KINDS; kind++)
        next = earlier(next, candidates->due[kind]);
    return next;
}

static void take(struct dispatcher *dispatcher, enum work kind, struct station *station,
                 struct transfer *transfer, nanos now)
{
    *transfer = (struct transfer){.device = station->poller.image.device, .sent_at = now};
    station->counters.requests++;
    if (kind <= WORK_CONTROL) {
        control_take(&station->control, transfer, now);
    } else if (kind == WORK_JOB) {
        struct job *job = dispatcher->job;
        job_take(job, transfer);
        /* Not only with a write: one that finds its value in place is left out. */
        if (job->writes.count > 0 && !job->stops)
            control_note_command(&station->control, job->motion, job->lease, now);
    } else {
        enum poll_class class = kind == WORK_SAFETY_POLL ? POLL_SAFETY
                                : kind == WORK_TELEMETRY ? POLL_TELEMETRY
                                                         : POLL_PROBE;
        station->counters.overruns += poller_take(&station->poller, class, transfer, now);
    }
}

bool dispatcher_choose(struct dispatcher *dispatcher, int least_urgency, nanos now,
                       struct transfer *transfer, nanos *next)
{
    struct candidates candidates = {.drive = dispatcher->drive};
    *next = gather(dispatcher, least_urgency, &candidates);
    /* Work that a busy link cannot take is not passed over, and must not lose its place. */
    struct turn unused = dispatcher->turn;
    enum work kind = turn_choose(least_urgency == URGENCY_NONE ? &dispatcher->turn : &unused,
                                 candidates.due, now);
    if (kind == WORK_KINDS)
        return false;
    take(dispatcher, kind, candidates.station[kind], transfer, now);
    return true;
}

static void log_refusal(const struct transfer *transfer)
{
    const struct device *device = transfer->device;
    struct span span = transfer->span;
    if (span.table == TABLE_FRAME)
        log_line(LEVEL_WARNING, "frame %s to %s was dropped: %s",
                 device->profile->frames[frame_index(span)].name, device->name, transfer->refusal);
    else
        log_line(LEVEL_WARNING, "%s refused to %s %u at %s %u (0x%02X): %s", device->name,
                 transfer->writing ? "write" : "read", span.count, table_name(span.table),
                 span.address, span.address, transfer->refusal);
}

static void count(struct station *station, const struct transfer *transfer, enum outcome outcome,
                  nanos now)
{
    struct device_counters *counters = &station->counters;
    counters->errors += outcome != OUTCOME_DONE;
    counters->timeouts += outcome == OUTCOME_TIMEOUT;
    if (outcome == OUTCOME_DONE || outcome == OUTCOME_REFUSED) {
        counters->replies++;
        counters->latency_total += now - transfer->sent_at;
        counters->latency_max = later(counters->latency_max, now - transfer->sent_at);
    }
    if (outcome == OUTCOME_DONE && transfer->purpose == FOR_POLL)
        counters->polls += transfer->step == transfer->device->cycle_block;
    if (outcome == OUTCOME_REFUSED && log_limit_allows(&station->log_limit, now))
        log_refusal(transfer);
}

/* Returns the block that it changed, if any. */
static size_t route(struct dispatcher *dispatcher, struct station *station,
                    const struct transfer *transfer, enum outcome outcome, nanos now)
{
    if (transfer->purpose == FOR_CONTROL) {
        control_finish(&station->control, transfer, outcome, now);
        return NO_BLOCK;
    }
    if (transfer->purpose == FOR_JOB) {
        job_finish(dispatcher->job, transfer, outcome, now);
        if (!dispatcher->job->reads)
            return NO_BLOCK;
    }
    if (outcome != OUTCOME_DONE && outcome != OUTCOME_REFUSED)
        return NO_BLOCK;
    poller_store(&station->poller, transfer, outcome, now);
    control_observe(&station->control, now);
    return transfer->step;
}

void dispatcher_finish(struct dispatcher *dispatcher, const struct transfer *transfer,
                       enum outcome outcome, nanos now)
{
    struct station *station = station_of(dispatcher, transfer->device);
    bool was_online = station->poller.image.online;
    size_t block = NO_BLOCK;
    count(station, transfer, outcome, now);
    if (poller_note(&station->poller, transfer, outcome, now))
        block = route(dispatcher, station, transfer, outcome, now);
    else if (transfer->purpose == FOR_JOB)
        dispatcher->job->in_flight = false;

    if (was_online && !station->poller.image.online)
        control_lose(&station->control, now);
    else if (!was_online && station->poller.image.online)
        control_regain(&station->control, now);
    if (outcome == OUTCOME_TIMEOUT && !station->poller.image.online &&
        dispatcher_has_contact(dispatcher))
        dispatcher->probes_resume_at = now + PROBE_PAYBACK * (now - transfer->sent_at);
    tell(dispatcher, station, block, block == transfer->device->cycle_block);
}

bool dispatcher_hear(struct dispatcher *dispatcher, const struct device *device, size_t block,
                     const uint8_t *bytes, nanos at)
{
    struct station *station = station_of(dispatcher, device);
    bool was_online = station->poller.image.online;
    poller_hear(&station->poller, block, bytes, at);
    if (!was_online)
        control_regain(&station->control, at);
    if (device->blocks[block].safety)
        control_observe(&station->control, at);
    station->has_unpublished |= device->blocks[device->cycle_block].streamed;
    bool ends_cycle = ends_stream_cycle(station, at);
    tell(dispatcher, station, block, ends_cycle);
    bool has_counted = station->counters.polls != station->shared_polls;
    station->shared_polls = station->counters.polls;
    return has_counted;
}

void dispatcher_link_opened(struct dispatcher *dispatcher, nanos now)
{
    dispatcher->link_open = true;
    dispatcher->problem = NULL;
    for (size_t i = 0; i < dispatcher->settings->device_count; i++) {
        struct station *station = &dispatcher->stations[i];
        poller_link_opened(&station->poller, now);
        control_link_opened(&station->control);
    }
}

void dispatcher_link_closed(struct dispatcher *dispatcher, const char *problem, bool for_good,
                            nanos now)
{
    dispatcher->link_open = false;
    dispatcher->problem = problem;
    if (for_good)
        dispatcher->probes_resume_at = 0;
    for (size_t i = 0; i < dispatcher->settings->device_count; i++) {
        struct station *station = &dispatcher->stations[i];
        if (for_good || profile_can_drive(station->control.profile)) {
            poller_set_offline(&station->poller);
            control_lose(&station->control, now);
            tell(dispatcher, station, NO_BLOCK, false);
        }
        if (for_good)
            station->poller.failures = 0;
    }
}

bool dispatcher_has_urgent_stop(const struct dispatcher *dispatcher)
{
    for (size_t i = 0; i < dispatcher->settings->device_count; i++) {
        const struct progress *progress = &dispatcher->stations[i].told;
        if (progress->stop_due && progress->may_be_moving)
            return true;
    }
    return false;
}

bool dispatcher_has_contact(const struct dispatcher *dispatcher)
{
    for (size_t i = 0; i < dispatcher->settings->device_count; i++)
        if (dispatcher->stations[i].poller.image.online)
            return true;
    return false;
}

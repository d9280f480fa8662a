#include "gatewayd/reload.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

#include "gatewayd/storage/saved_config.h"
#include "gatewayd/storage/state_dir.h"
#include "platform/log.h"
#include "platform/memory.h"
#include "platform/thread.h"

/* Connecting is the request. The response is the exit status as a digit, then text for people. */
#define SOCKET_NAME "reload.socket"
#define BACKLOG 8

struct reloader {
    const struct config_path *config_path;
    char *state_dir;
    int listener;
    pthread_t thread;
    struct wakeup wakeup;
    struct wakeup candidate_ready;
    atomic_bool stopping;

    /* While this is set, what follows it belongs to the main thread. */
    atomic_bool has_candidate;
    struct candidate candidate;
    const char *failure;
};

/* Goes through a descriptor of the directory, since an address holds only 107 bytes. */
static struct sockaddr_un address_in(int directory)
{
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    snprintf(address.sun_path, sizeof address.sun_path, "/proc/self/fd/%d/" SOCKET_NAME, directory);
    return address;
}

static int close_with_errno(int fd)
{
    int error = errno;
    close(fd);
    return -error;
}

static int listen_at(int directory)
{
    struct sockaddr_un address = address_in(directory);
    unlinkat(directory, SOCKET_NAME, 0);
    int fd = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);
    if (fd < 0)
        return -errno;
    if (bind(fd, (const struct sockaddr *)&address, sizeof address) < 0 || listen(fd, BACKLOG) < 0)
        return close_with_errno(fd);
    return fd;
}

static int connect_at(int directory)
{
    struct sockaddr_un address = address_in(directory);
    int fd = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0);
    if (fd < 0)
        return -errno;
    if (connect(fd, (const struct sockaddr *)&address, sizeof address) < 0)
        return close_with_errno(fd);
    return fd;
}

/* By one of those two. Returns the socket, or a negative errno. */
static int open_socket(const char *state_dir, int (*open_at)(int directory))
{
    int directory = open(state_dir, O_PATH | O_DIRECTORY | O_CLOEXEC);
    if (directory < 0)
        return -errno;
    int result = open_at(directory);
    close(directory);
    return result;
}

/* ---- The daemon's end ---- */

static void listen_in(struct reloader *reloader, const char *state_dir)
{
    if (reloader->listener >= 0)
        close(reloader->listener);
    free(reloader->state_dir);
    reloader->state_dir = memory_format("%s", state_dir);
    reloader->listener = open_socket(state_dir, listen_at);
    if (reloader->listener < 0)
        log_line(LEVEL_WARNING, "--reload will not work: cannot make a socket in %s: %s", state_dir,
                 strerror(-reloader->listener));
}

static void drop_candidate(struct candidate *candidate)
{
    if (candidate->directory >= 0)
        close(candidate->directory);
    config_destroy(candidate->config);
}

static bool prepare_state_dir(struct reloader *reloader, struct report *report)
{
    struct candidate *candidate = &reloader->candidate;
    const char *state_dir = candidate->config->state_dir;
    if (!state_dir_is_same(state_dir, reloader->state_dir)) {
        candidate->directory = state_dir_take(state_dir);
        if (candidate->directory < 0) {
            report_add(report, state_dir, "", "this state directory is in use, or cannot be made");
            return false;
        }
    }
    char *file = config_path_absolute(reloader->config_path);
    int result = saved_config_stage(candidate->config, file);
    free(file);
    if (result < 0)
        report_add(report, state_dir, "", "cannot save a copy of the configuration: %s",
                   strerror(-result));
    return result == 0;
}

/* Hands it to the main thread, and waits for that to take it or not. */
static bool apply_candidate(struct reloader *reloader, struct report *report)
{
    log_line(LEVEL_INFO, "reloading: stopping every device");
    reloader->has_candidate = true;
    wakeup_signal(&reloader->candidate_ready);
    while (reloader->has_candidate && !reloader->stopping)
        wakeup_wait(&reloader->wakeup, -1, 0, NEVER);
    const char *failure =
        reloader->has_candidate ? "the daemon is shutting down" : reloader->failure;
    if (failure)
        report_add(report, reloader->config_path->path, "", "not applied: %s", failure);
    return !failure;
}

/* Returns the exit status for whoever asked. */
static int reload(struct reloader *reloader, struct report *report)
{
    struct candidate *candidate = &reloader->candidate;
    *candidate = (struct candidate){config_path_load(reloader->config_path, true, report), -1};
    if (!candidate->config)
        return EXIT_USAGE;
    if (!prepare_state_dir(reloader, report) || !apply_candidate(reloader, report)) {
        drop_candidate(candidate);
        return EXIT_FAILURE;
    }
    if (candidate->directory >= 0)
        listen_in(reloader, candidate->config->state_dir);
    return EXIT_SUCCESS;
}

static void serve(struct reloader *reloader, int client)
{
    char *text = NULL;
    size_t length = 0;
    struct report report = {.out = open_memstream(&text, &length)};
    if (!report.out)
        return;
    fputc('?', report.out);
    int status = reload(reloader, &report);
    fclose(report.out);
    text[0] = (char)('0' + status);
    if (status != EXIT_SUCCESS)
        log_line(LEVEL_ERROR, "reload refused, the old configuration stays: %.*s",
                 (int)strcspn(text + 1, "\n"), text + 1);
    send(client, text, length, MSG_DONTWAIT | MSG_NOSIGNAL);
    free(text);
}

static void *run(void *argument)
{
    struct reloader *reloader = argument;
    while (!reloader->stopping) {
        if (!wakeup_wait(&reloader->wakeup, reloader->listener, POLLIN, NEVER))
            continue;
        int client = accept4(reloader->listener, NULL, NULL, SOCK_CLOEXEC);
        if (client < 0) {
            wakeup_wait(&reloader->wakeup, -1, 0, clock_now() + SECOND);
            continue;
        }
        serve(reloader, client);
        close(client);
    }
    return NULL;
}

struct reloader *reloader_start(const struct config_path *config_path, const struct config *config)
{
    struct reloader *reloader = memory_new(1, sizeof *reloader);
    reloader->config_path = config_path;
    reloader->listener = -1;
    wakeup_open(&reloader->wakeup);
    wakeup_open(&reloader->candidate_ready);
    listen_in(reloader, config->state_dir);
    reloader->thread = thread_start("reload", run, reloader);
    return reloader;
}

void reloader_stop(struct reloader *reloader)
{
    reloader->stopping = true;
    wakeup_signal(&reloader->wakeup);
    pthread_join(reloader->thread, NULL);
    if (reloader->listener >= 0)
        close(reloader->listener);
    char *path = memory_format("%s/" SOCKET_NAME, reloader->state_dir);
    unlink(path);
    free(path);
    wakeup_close(&reloader->candidate_ready);
    wakeup_close(&reloader->wakeup);
    free(reloader->state_dir);
    free(reloader);
}

const struct wakeup *reloader_candidate_ready(const struct reloader *reloader)
{
    return &reloader->candidate_ready;
}

const struct candidate *reloader_candidate(struct reloader *reloader)
{
    return reloader->has_candidate ? &reloader->candidate : NULL;
}

void reloader_finish(struct reloader *reloader, const char *failure)
{
    reloader->failure = failure;
    reloader->has_candidate = false;
    wakeup_signal(&reloader->wakeup);
}

/* ---- The other end ---- */

static int print_response(int fd)
{
    char status;
    if (read(fd, &status, 1) != 1) {
        fputs("gatewayd: the daemon ended before it answered\n", stderr);
        return EXIT_FAILURE;
    }
    char text[4096];
    for (ssize_t length; (length = read(fd, text, sizeof text)) > 0;)
        fwrite(text, 1, (size_t)length, stderr);
    if (status != '0')
        fputs("gatewayd: the old configuration stays in force\n", stderr);
    return status - '0';
}

int reload_request(const struct config_path *config_path)
{
    char *state_dir = config_path_last_state_dir(config_path);
    if (!state_dir) {
        struct report report = {.out = stderr};
        struct config *config = config_path_load(config_path, true, &report);
        if (!config)
            return EXIT_USAGE;
        state_dir = memory_format("%s", config->state_dir);
        config_destroy(config);
    }
    int fd = open_socket(state_dir, connect_at);
    if (fd == -ENOENT || fd == -ECONNREFUSED)
        fprintf(stderr, "gatewayd: no daemon is running in %s\n", state_dir);
    else if (fd < 0)
        fprintf(stderr, "gatewayd: cannot reach the daemon in %s: %s\n", state_dir, strerror(-fd));
    free(state_dir);
    if (fd < 0)
        return EXIT_FAILURE;
    int status = print_response(fd);
    close(fd);
    return status;
}

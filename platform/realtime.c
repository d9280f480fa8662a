#include "platform/realtime.h"

#include <errno.h>
#include <malloc.h>
#include <sched.h>
#include <signal.h>
#include <stdatomic.h>
#include <sys/mman.h>
#include <sys/resource.h>

#include "platform/log.h"

/* A real-time thread that never sleeps would starve the broker, and with it the e-stop. */
#define AWAKE_MAX_US 200000

#define LACKS_PRIORITY "real-time priority (it needs LimitRTPRIO=41)"
#define LACKS_LOCKED_MEMORY "locked memory (it needs LimitMEMLOCK=infinity)"

/* The linker's marks around the program's code. */
extern const char program_start[] __asm__("__executable_start");
extern const char code_end[] __asm__("etext");

static bool has_priority;
static bool has_locked_memory;
static atomic_bool demoted;

static bool schedule(int policy, int priority)
{
    struct sched_param parameters = {.sched_priority = priority};
    return sched_setscheduler(0, policy | SCHED_RESET_ON_FORK, &parameters) == 0;
}

static void limit_time_awake(void)
{
    struct rlimit limit;
    getrlimit(RLIMIT_RTTIME, &limit);
    limit.rlim_cur = AWAKE_MAX_US;
    setrlimit(RLIMIT_RTTIME, &limit);
}

/* The kernel signals the thread that overran, and raises the limit by a second. */
static void on_overrun(int number)
{
    (void)number;
    int error = errno;
    schedule(SCHED_OTHER, 0);
    limit_time_awake();
    demoted = true;
    errno = error;
}

static bool request_priority(void)
{
    if (!schedule(SCHED_FIFO, PRIORITY_SUPERVISOR))
        return false;
    schedule(SCHED_OTHER, 0);
    sigaction(SIGXCPU, &(struct sigaction){.sa_handler = on_overrun, .sa_flags = SA_RESTART}, NULL);
    limit_time_awake();
    return true;
}

/* Under a limit, a later allocation would fail. Privilege lifts it, which only trying shows. */
static bool may_lock_without_limit(void)
{
    struct rlimit limit;
    getrlimit(RLIMIT_MEMLOCK, &limit);
    if (limit.rlim_cur == RLIM_INFINITY)
        return true;
    size_t size = (size_t)limit.rlim_cur + 1;
    void *beyond = mmap(NULL, size, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_LOCKED, -1, 0);
    return beyond != MAP_FAILED && munmap(beyond, size) == 0;
}

/* Only pages that get used, and all our own code: the first e-stop must not wait for a disk. */
static bool lock_memory(void)
{
    if (!may_lock_without_limit() || mlockall(MCL_CURRENT | MCL_FUTURE | MCL_ONFAULT) < 0)
        return false;
    mlock(program_start, (size_t)(code_end - program_start));
    return true;
}

void realtime_request(void)
{
    has_priority = request_priority();
    has_locked_memory = lock_memory();
}

void realtime_trim_memory(void)
{
    munlockall();
    malloc_trim(0);
    if (has_locked_memory)
        has_locked_memory = lock_memory();
}

void realtime_log_grants(void)
{
    if (has_priority && has_locked_memory) {
        log_line(LEVEL_INFO, "running with real-time priority and locked memory");
        return;
    }
    const char *lacking = LACKS_PRIORITY " or " LACKS_LOCKED_MEMORY;
    if (has_priority)
        lacking = LACKS_LOCKED_MEMORY;
    else if (has_locked_memory)
        lacking = LACKS_PRIORITY;
    log_line(LEVEL_INFO, "running without %s, so a busy computer can delay a stop", lacking);
}

void realtime_enter(enum priority priority)
{
    if (!has_priority)
        return;
    sigset_t overrun;
    sigemptyset(&overrun);
    sigaddset(&overrun, SIGXCPU);
    pthread_sigmask(SIG_UNBLOCK, &overrun, NULL);
    schedule(SCHED_FIFO, (int)priority);
}

void realtime_leave(void)
{
    if (has_priority)
        schedule(SCHED_OTHER, 0);
}

bool realtime_take_demotion(void)
{
    return atomic_exchange(&demoted, false);
}

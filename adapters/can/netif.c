#include "adapters/can/netif.h"

#include <errno.h>
#include <libsocketcan.h>
#include <linux/can.h>
#include <linux/capability.h>
#include <linux/ethtool.h>
#include <linux/sockios.h>
#include <net/if.h>
#include <net/if_arp.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "platform/log.h"
#include "platform/memory.h"
#include "platform/text.h"
#include "platform/thread.h"
#include "platform/wakeup.h"

#define WATCH_INTERVAL SECOND
#define FAILED_START_PAUSE (3 * SECOND)
/* A controller divides a clock, so it may not run at exactly the rate asked for. */
#define BITRATE_TOLERANCE 0.005

enum phase {
    PHASE_IDLE,
    PHASE_ASKED,
    PHASE_ANSWERED,
    PHASE_WATCHING,
};

/* All that both threads touch, under `lock`. */
struct shared {
    enum phase phase;
    bool purge;
    bool halting;
    int result;
    char why[128];
    struct controller controller;
    bool has_update;
};

struct netif {
    const char *name;
    int bitrate;
    pthread_mutex_t lock;
    struct shared shared;
    struct wakeup request;
    struct wakeup answer;
    pthread_t thread;

    /* The thread's own. libsocketcan prints each failure, so what has failed is not asked again. */
    int socket;
    int index;
    bool reports_state;
    bool reports_counts;
    bool reports_bitrate;
    bool stopped_by_us;
    const char *failure; /* of the last restart */
    nanos retry_at;
    char why[128];
    struct log_limit log_limit;
};

static int ask(const struct netif *netif, unsigned long what, struct ifreq *request)
{
    text_copy(request->ifr_name, sizeof request->ifr_name, netif->name);
    return ioctl(netif->socket, what, request);
}

static bool may_administer(void)
{
    struct __user_cap_header_struct header = {.version = _LINUX_CAPABILITY_VERSION_3};
    struct __user_cap_data_struct sets[_LINUX_CAPABILITY_U32S_3] = {0};
    return syscall(SYS_capget, &header, sets) == 0 &&
           (sets[CAP_TO_INDEX(CAP_NET_ADMIN)].effective & CAP_TO_MASK(CAP_NET_ADMIN));
}

static bool is_virtual(const struct netif *netif)
{
    struct ethtool_drvinfo driver = {.cmd = ETHTOOL_GDRVINFO};
    struct ifreq request = {.ifr_data = (void *)&driver};
    return ask(netif, SIOCETHTOOL, &request) == 0 &&
           (strcmp(driver.driver, "vcan") == 0 || strcmp(driver.driver, "vxcan") == 0);
}

static int fail(struct netif *netif, int error, const char *why)
{
    text_copy(netif->why, sizeof netif->why, why);
    return -error;
}

static int identify(struct netif *netif)
{
    if (netif->socket < 0)
        netif->socket = socket(AF_CAN, SOCK_RAW | SOCK_CLOEXEC, CAN_RAW);
    if (netif->socket < 0 && (errno == EAFNOSUPPORT || errno == EPROTONOSUPPORT))
        return fail(netif, errno, "this kernel has no SocketCAN (module can-raw), or forbids it");
    struct ifreq request = {0};
    if (netif->socket < 0 || ask(netif, SIOCGIFINDEX, &request) < 0)
        return fail(netif, errno, errno == ENODEV ? "there is no such interface" : strerror(errno));
    if (request.ifr_ifindex != netif->index)
        netif->reports_state = netif->reports_counts = netif->reports_bitrate = !is_virtual(netif);
    netif->index = request.ifr_ifindex;
    if (ask(netif, SIOCGIFHWADDR, &request) == 0 && request.ifr_hwaddr.sa_family != ARPHRD_CAN)
        return fail(netif, EINVAL, "it is not a CAN interface");
    return 0;
}

static bool is_up(const struct netif *netif)
{
    struct ifreq request = {0};
    return ask(netif, SIOCGIFFLAGS, &request) == 0 && (request.ifr_flags & IFF_UP);
}

static struct controller query_controller(struct netif *netif)
{
    struct controller controller = {CONTROLLER_UNKNOWN, ERROR_COUNT_UNKNOWN, ERROR_COUNT_UNKNOWN};
    int state = CAN_STATE_STOPPED;
    if (netif->reports_state)
        netif->reports_state = can_get_state(netif->name, &state) == 0;
    if (state >= CAN_STATE_ERROR_ACTIVE && state <= CAN_STATE_BUS_OFF)
        controller.state = CONTROLLER_ACTIVE + (state - CAN_STATE_ERROR_ACTIVE);

    struct can_berr_counter counts;
    if (!netif->reports_state)
        netif->reports_counts = false;
    if (netif->reports_counts)
        netif->reports_counts = can_get_berr_counter(netif->name, &counts) == 0;
    if (netif->reports_counts) {
        controller.tx_errors = counts.txerr;
        controller.rx_errors = counts.rxerr;
    }
    return controller;
}

/* 0 if it is right, or cannot be known. */
static uint32_t wrong_bitrate(struct netif *netif)
{
    struct can_bittiming timing = {0};
    if (netif->bitrate == 0 || !netif->reports_bitrate)
        return 0;
    netif->reports_bitrate = can_get_bittiming(netif->name, &timing) == 0;
    if (timing.bitrate == UINT32_MAX)
        return 0;
    double deviation = (double)llabs((long long)timing.bitrate - netif->bitrate);
    if (deviation <= BITRATE_TOLERANCE * netif->bitrate)
        return 0;
    return timing.bitrate;
}

/* What failed, or NULL. libsocketcan leaves errno unset or wrong. */
static const char *stop_and_start(struct netif *netif, bool up, bool sets_bitrate)
{
    if (up && can_do_stop(netif->name) < 0)
        return "cannot take the interface down to restart it";
    netif->stopped_by_us = true;
    if (sets_bitrate && can_set_bitrate(netif->name, (uint32_t)netif->bitrate) < 0)
        return "the interface does not take this bitrate";
    if (can_do_start(netif->name) < 0)
        return "cannot bring the interface up; see the kernel's log";
    netif->stopped_by_us = false;
    netif->reports_bitrate |= sets_bitrate;
    return NULL;
}

static int restart(struct netif *netif, bool up, bool sets_bitrate)
{
    if (up || clock_now() >= netif->retry_at) {
        netif->failure = stop_and_start(netif, up, sets_bitrate);
        netif->retry_at = netif->failure ? clock_now() + FAILED_START_PAUSE : 0;
    }
    if (netif->failure)
        return fail(netif, EIO, netif->failure);
    if (log_limit_allows(&netif->log_limit, clock_now()))
        log_line(LEVEL_INFO, "%s: %s the interface", netif->name, up ? "restarted" : "started");
    return 0;
}

static int bring_up(struct netif *netif)
{
    if (netif->bitrate == 0 && !netif->stopped_by_us)
        return fail(netif, ENETDOWN, "the interface is down; bring it up, or set \"bitrate\"");
    if (!may_administer())
        return fail(netif, ENETDOWN, "the interface is down; bringing it up needs CAP_NET_ADMIN");
    query_controller(netif);
    return restart(netif, false, netif->bitrate != 0 && netif->reports_state);
}

static int prepare(struct netif *netif, bool purge)
{
    int result = identify(netif);
    if (result < 0)
        return result;
    if (!is_up(netif))
        return bring_up(netif);
    uint32_t wrong = wrong_bitrate(netif);
    bool bus_off = query_controller(netif).state == CONTROLLER_BUS_OFF;
    bool needs_restart = wrong || bus_off || purge;
    if (!needs_restart)
        return 0;
    if (may_administer())
        return restart(netif, true, wrong != 0);
    if (wrong) {
        text_format(netif->why, sizeof netif->why,
                    "the interface runs at %u bit/s, not %d; changing that needs CAP_NET_ADMIN",
                    wrong, netif->bitrate);
        return -EPERM;
    }
    if (bus_off)
        return fail(netif, ENETUNREACH,
                    "the controller is bus-off; restarting it needs CAP_NET_ADMIN, or restart-ms");
    if (log_limit_allows(&netif->log_limit, clock_now()))
        log_line(LEVEL_WARNING,
                 "%s: cannot purge the queue without CAP_NET_ADMIN; one old frame may still "
                 "leave, followed by a stop",
                 netif->name);
    return 0;
}

static void serve_once(struct netif *netif, const struct shared *asked)
{
    int result = 0;
    if (asked->phase == PHASE_ASKED)
        result = prepare(netif, asked->purge);
    bool has_update = result == 0 && netif->reports_state && is_up(netif);
    struct controller controller = asked->controller;
    if (has_update)
        controller = query_controller(netif);
    pthread_mutex_lock(&netif->lock);
    netif->shared.controller = controller;
    netif->shared.has_update = has_update;
    if (asked->phase == PHASE_ASKED) {
        netif->shared.phase = PHASE_ANSWERED;
        netif->shared.result = result;
        memcpy(netif->shared.why, netif->why, sizeof netif->why);
        wakeup_signal(&netif->answer);
    }
    pthread_mutex_unlock(&netif->lock);
}

static void *serve(void *argument)
{
    struct netif *netif = argument;
    for (;;) {
        pthread_mutex_lock(&netif->lock);
        struct shared asked = netif->shared;
        pthread_mutex_unlock(&netif->lock);
        if (asked.halting)
            return NULL;
        if (asked.phase == PHASE_ASKED || asked.phase == PHASE_WATCHING)
            serve_once(netif, &asked);
        wakeup_wait(&netif->request, -1, 0,
                    netif->reports_state ? clock_now() + WATCH_INTERVAL : NEVER);
    }
}

struct netif *netif_create(const char *name, int bitrate)
{
    struct netif *netif = memory_new(1, sizeof *netif);
    *netif = (struct netif){.name = name, .bitrate = bitrate, .socket = -1};
    thread_mutex_init(&netif->lock);
    wakeup_open(&netif->request);
    wakeup_open(&netif->answer);
    netif->thread = thread_start("netif", serve, netif);
    return netif;
}

void netif_destroy(struct netif *netif)
{
    pthread_mutex_lock(&netif->lock);
    netif->shared.halting = true;
    pthread_mutex_unlock(&netif->lock);
    wakeup_signal(&netif->request);
    pthread_join(netif->thread, NULL);
    if (netif->socket >= 0)
        close(netif->socket);
    wakeup_close(&netif->answer);
    wakeup_close(&netif->request);
    pthread_mutex_destroy(&netif->lock);
    free(netif);
}

int netif_fd(const struct netif *netif)
{
    return netif->answer.fd;
}

int netif_prepare(struct netif *netif, bool purge, char *why, size_t why_size)
{
    struct shared *shared = &netif->shared;
    int result = -EINPROGRESS;
    pthread_mutex_lock(&netif->lock);
    if (shared->phase == PHASE_ANSWERED) {
        wakeup_clear(&netif->answer);
        result = shared->result;
        if (result < 0) {
            text_copy(why, why_size, shared->why);
            shared->phase = PHASE_IDLE;
        } else {
            shared->phase = PHASE_WATCHING;
        }
    } else if (shared->phase != PHASE_ASKED) {
        shared->phase = PHASE_ASKED;
        shared->purge = purge;
        wakeup_signal(&netif->request);
    }
    pthread_mutex_unlock(&netif->lock);
    return result;
}

bool netif_take_controller(struct netif *netif, struct controller *controller)
{
    pthread_mutex_lock(&netif->lock);
    bool has_update = netif->shared.has_update;
    *controller = netif->shared.controller;
    netif->shared.has_update = false;
    pthread_mutex_unlock(&netif->lock);
    return has_update;
}

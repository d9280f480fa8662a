/* What a kind of bus provides. Scheduling, stops and retries are above it, and the same for all. */
#pragma once

#include "adapters/transport/can_status.h"
#include "adapters/transport/transfer.h"
#include "platform/connector.h"
#include "platform/tty.h"
#include "schema/model/device.h"

/* Strings belong to the configuration's document. */
struct link_settings {
    const char *name;   /* of the bus */
    char endpoint[320]; /* for people, and for finding two buses on one port */
    const struct device *devices;
    size_t device_count;
    nanos timeout;
    nanos pause;         /* between a reply and the next request */
    nanos connect_pause; /* between opening and the first request */
    bool stop_overtakes;
    bool traced;

    /* Each transport reads those that it needs. */
    const char *host;
    int port;
    struct tty_settings tty;
    bool echoes;
    nanos guard;
    const char *interface;
    int bitrate;
};

/* The first member of each transport's own state. */
struct link {
    /* What to wait for, kept current by the transport. */
    int fd;
    short events;
    nanos deadline;

    char problem[128]; /* why the last call failed */
    uint64_t bad_frames;
    struct can_status can;

    /* Called once for each transfer sent, from service() or close(). */
    void (*finish)(void *owner, const struct transfer *transfer, enum outcome outcome);
    /* Called from service() with a whole block that answers no transfer. */
    void (*deliver)(void *owner, const struct device *device, size_t block, const uint8_t *bytes,
                    nanos at);
    void *owner;
};

/* No function blocks, and only create() allocates. After a negative errno the link is closed. */
struct transport {
    const char *type;
    enum protocol protocol;

    void (*configure)(struct link_settings *settings, struct node *bus);
    /* Reads the keys that address a device on this bus, and returns its unit. NULL if there are
     * none. */
    int (*configure_device)(struct node *device);
    /* Once the devices are loaded, any of them perhaps without its profile. May be NULL. */
    void (*check)(const struct link_settings *settings, struct node *bus);
    /* The longest that a stop can wait for the link. */
    nanos (*stop_delay)(const struct link_settings *settings);
    /* How long one transfer keeps the line from others. NULL if that cannot be known. */
    nanos (*occupancy)(const struct link_settings *settings, struct span span, bool writing);

    struct link *(*create)(const struct link_settings *settings);
    void (*destroy)(struct link *link);

    /* -EINPROGRESS asks to be called again, after the wait. */
    int (*open)(struct link *link, short revents, nanos now);
    void (*close)(struct link *link);

    bool (*accepts)(const struct link *link, enum urgency urgency, nanos now);
    int (*send)(struct link *link, const struct transfer *transfer);
    int (*service)(struct link *link, short revents, nanos now);
};

/* Sets `problem`, and returns `error`. */
int link_fail(struct link *link, int error, const char *format, ...)
    __attribute__((format(printf, 3, 4)));

/* open() for a link over TCP. */
int link_connect(struct link *link, struct connector *connector, short revents, nanos now);

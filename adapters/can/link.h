/* All of a CAN transport that is above the port. */
#pragma once

#include "adapters/can/health.h"
#include "adapters/can/routes.h"

#define CAN_DEFAULT_TIMEOUT (200 * MILLISECOND)
/* One ordinary frame, and the stops that may follow it without waiting. */
#define CAN_TX_QUEUE_SIZE 4

struct can_link;

/* Failures are negative errnos, explained in link.problem. */
struct can_port {
    /* Frames that have left as far as we can tell may still be waiting in an adapter. */
    bool hides_queue;

    /* As a transport's. With `purge`, it also drops what is queued beyond our reach, if it can. */
    int (*open)(struct can_link *can, bool purge, short revents, nanos now);
    void (*close)(struct can_link *can);
    /* -ENOBUFS, which is no failure, if there is no room just now. */
    int (*send)(struct can_link *can, const struct canfd_frame *frame, bool fd);
    /* How many of the last `submitted` frames have not left yet. */
    size_t (*waiting)(struct can_link *can, size_t submitted);
    /* Reads one batch into the can_link_note functions. 1 if more may be there, else 0. */
    int (*receive)(struct can_link *can, short revents, nanos now);
    /* Once a second. May be NULL. */
    void (*inspect)(struct can_link *can, nanos now);
};

/* A transfer on its way out. */
struct tx_frame {
    struct transfer transfer;
    bool met_full_queue;
    bool withheld; /* it has had to wait for a frame to be heard */
};

/* The first member of each port's own state. */
struct can_link {
    struct link link;
    const struct link_settings *settings;
    const struct can_port *port;
    struct routes routes;
    struct health health;
    struct log_limit log_limit;
    char last_problem[128]; /* the last problem that was reported */
    bool purge;             /* at the next opening */

    /* Sending. */
    struct tx_frame tx_queue[CAN_TX_QUEUE_SIZE]; /* oldest first */
    size_t count;
    size_t submitted; /* of them to the port */
    nanos retry_at;
    nanos refused_since; /* for a port that refuses frames after they have finished */
    bool last_refused;
    bool refusing;
    bool stalled;              /* the link was closed over a frame, and none has left since */
    bool has_sent;             /* since it was opened */
    nanos unanswered_since;    /* a frame that may cause motion left, and nothing was heard since */
    nanos silence_limit;       /* NEVER unless the queue is hidden and a device must be heard */
    nanos quiet_limit;         /* after this long without a frame, the next is overdue */
    size_t submitted_since_rx; /* frames since the last one was heard */

    /* Receiving. */
    nanos received_at;
    nanos data_received_at; /* the same, without error and remote frames */
    nanos read_at;          /* NEVER unless the bus is so busy that it is read by the clock */
    nanos inspect_at;
};

void can_link_init(struct can_link *can, const struct link_settings *settings,
                   const struct can_port *port);

/* For the table of a transport. */
void can_link_configure(struct link_settings *settings, struct node *bus);
nanos can_link_stop_delay(const struct link_settings *settings);
void can_link_destroy(struct link *link);
int can_link_open(struct link *link, short revents, nanos now);
void can_link_close(struct link *link);
bool can_link_accepts(const struct link *link, enum urgency urgency, nanos now);
int can_link_send(struct link *link, const struct transfer *transfer);
int can_link_service(struct link *link, short revents, nanos now);

/* For a port's receive(): a data, remote or error frame that is not our own. */
void can_link_note_frame(struct can_link *can, const struct canfd_frame *frame, nanos now);
/* An adapter had no room: for the oldest frame that `is_waiting`, or else for one that finished. */
void can_link_note_refusal(struct can_link *can, bool is_waiting, nanos now);
/* Finishes the frames that have left by now, so that a refusal is not blamed on one of them. */
void can_link_finish_sent(struct can_link *can, nanos now);

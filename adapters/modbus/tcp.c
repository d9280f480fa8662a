/*
 * Modbus TCP. libmodbus frames each request and reply, but the waiting is the bus thread's, so a
 * stop can be sent while a reply is due. Raw requests all have transaction id 0, which leaves no
 * way to recognize a late reply: anything unexpected therefore ends the connection.
 */
#include "adapters/modbus/tcp.h"

#include <errno.h>
#include <modbus.h>
#include <poll.h>
#include <stdlib.h>
#include <string.h>
#include <sys/select.h>
#include <sys/socket.h>
#include <unistd.h>

#include "adapters/modbus/meaning.h"
#include "adapters/modbus/message.h"
#include "adapters/trace.h"
#include "platform/connector.h"
#include "platform/memory.h"
#include "platform/text.h"

/* Transaction id, protocol and length: what precedes the unit id. */
#define PREFIX_SIZE 6
/* Gentle stops cannot fill the room that an immediate one needs. */
#define IN_FLIGHT_FOR_STOP 4
#define IN_FLIGHT_MAX 8
#define UNIT_ANY 255

struct tcp_link {
    struct link link;
    const struct link_settings *settings;
    modbus_t *modbus;
    struct connector connector;
    struct transfer in_flight[IN_FLIGHT_MAX];
    size_t count;
    int low_water;
    bool timed_out;
};

static void configure(struct link_settings *settings, struct node *bus)
{
    settings->host = node_host(bus, node_needs(bus, "host"), "");
    settings->port = (int)node_integer(bus, "port", 1, 65535, MODBUS_TCP_DEFAULT_PORT);
    settings->timeout = node_milliseconds(bus, "timeout_ms", 10, 60000, SECOND);
    settings->stop_overtakes = node_bool(bus, "stop_overtakes", true);
    connector_name(settings->endpoint, sizeof settings->endpoint, settings->host, settings->port);
}

static int configure_device(struct node *device)
{
    int unit = (int)node_integer(device, node_needs(device, "unit"), 0, UNIT_ANY, -1);
    if (unit > 247 && unit < UNIT_ANY)
        node_error(device, "unit", "%d is reserved; a unit id is 0 to 247, or 255", unit);
    return unit;
}

static nanos stop_delay(const struct link_settings *settings)
{
    return settings->stop_overtakes ? 0 : settings->timeout;
}

static struct link *create(const struct link_settings *settings)
{
    struct tcp_link *tcp = memory_new(1, sizeof *tcp);
    tcp->link = (struct link){.fd = -1, .deadline = NEVER};
    tcp->settings = settings;
    /* The address is unused: the context only ever gets sockets that are connected already. */
    tcp->modbus = modbus_new_tcp("127.0.0.1", settings->port);
    if (!tcp->modbus)
        abort();
    /* It is called only with a whole frame waiting, and must not wait for more if that one lies. */
    modbus_set_response_timeout(tcp->modbus, 0, 1);
    modbus_set_byte_timeout(tcp->modbus, 0, 1);
    connector_init(&tcp->connector, settings->host, settings->port, settings->timeout);
    return &tcp->link;
}

static void destroy(struct link *link)
{
    struct tcp_link *tcp = (struct tcp_link *)link;
    connector_free(&tcp->connector);
    modbus_free(tcp->modbus);
    free(tcp);
}

static int open_link(struct link *link, short revents, nanos now)
{
    struct tcp_link *tcp = (struct tcp_link *)link;
    int result = link_connect(link, &tcp->connector, revents, now);
    if (result < 0)
        return result;
    if (link->fd >= FD_SETSIZE)
        return link_fail(link, -EMFILE, "too many open files for libmodbus");
    modbus_set_socket(tcp->modbus, link->fd);
    tcp->low_water = 1;
    return 0;
}

static void finish(struct tcp_link *tcp, size_t place, enum outcome outcome)
{
    struct transfer transfer = tcp->in_flight[place];
    tcp->count--;
    memmove(&tcp->in_flight[place], &tcp->in_flight[place + 1],
            (tcp->count - place) * sizeof transfer);
    tcp->link.deadline = tcp->count ? tcp->in_flight[0].sent_at + tcp->settings->timeout : NEVER;
    tcp->link.finish(tcp->link.owner, &transfer, outcome);
}

static void close_link(struct link *link)
{
    struct tcp_link *tcp = (struct tcp_link *)link;
    connector_close(&tcp->connector);
    link->fd = -1;
    link->deadline = NEVER;
    if (tcp->timed_out)
        finish(tcp, 0, OUTCOME_TIMEOUT);
    tcp->timed_out = false;
    while (tcp->count > 0)
        finish(tcp, 0, OUTCOME_LINK_LOST);
}

static bool accepts(const struct link *link, enum urgency urgency, nanos now)
{
    static const size_t room[] = {1, IN_FLIGHT_FOR_STOP, IN_FLIGHT_MAX};
    const struct tcp_link *tcp = (const struct tcp_link *)link;
    (void)now;
    return tcp->count < room[tcp->settings->stop_overtakes ? urgency : URGENCY_NONE];
}

static int send_request(struct link *link, const struct transfer *transfer)
{
    struct tcp_link *tcp = (struct tcp_link *)link;
    tcp->in_flight[tcp->count++] = *transfer;
    link->deadline = tcp->in_flight[0].sent_at + tcp->settings->timeout;
    uint8_t frame[PREFIX_SIZE + MESSAGE_SIZE_MAX] = {0};
    int length = (int)message_build(transfer, frame + PREFIX_SIZE);
    int sent = modbus_send_raw_request(tcp->modbus, frame + PREFIX_SIZE, length);
    frame[PREFIX_SIZE - 1] = (uint8_t)length;
    if (tcp->settings->traced && sent > 0)
        meaning_trace_request(tcp->settings, transfer, frame, (size_t)sent);
    if (sent == PREFIX_SIZE + length)
        return 0;
    return link_fail(link, -EIO, "cannot send: %s", strerror(sent < 0 ? errno : ENOBUFS));
}

static int reject(struct tcp_link *tcp, const uint8_t *bytes, ssize_t count, const char *what)
{
    if (tcp->settings->traced)
        trace_frame(tcp->settings, false, bytes, (size_t)count, what);
    tcp->link.bad_frames++;
    return link_fail(&tcp->link, -EPROTO, "received %s", what);
}

/* A part of a frame stays in the socket, and must not wake the thread until the rest is there. */
static void wake_at(struct tcp_link *tcp, int bytes)
{
    if (bytes != tcp->low_water)
        setsockopt(tcp->link.fd, SOL_SOCKET, SO_RCVLOWAT, &bytes, sizeof bytes);
    tcp->low_water = bytes;
}

/* The length of the whole frame that is waiting, 0 if there is none yet, or a negative errno. */
static int peek_frame(struct tcp_link *tcp, short revents, uint8_t *frame)
{
    ssize_t available = recv(tcp->link.fd, frame, MODBUS_TCP_MAX_ADU_LENGTH, MSG_PEEK);
    if (available < 0 && errno == EAGAIN)
        return 0;
    if (available < 0)
        return link_fail(&tcp->link, -errno, "%s", strerror(errno));
    if (available > 0 && tcp->count == 0)
        return reject(tcp, frame, available, "bytes that nobody asked for");
    int length = PREFIX_SIZE;
    if (available >= PREFIX_SIZE) {
        length += frame[4] << 8 | frame[5];
        if (frame[0] || frame[1] || frame[2] || frame[3] || length < PREFIX_SIZE + 3 ||
            length > MODBUS_TCP_MAX_ADU_LENGTH)
            return reject(tcp, frame, available,
                          "a reply with a wrong transaction id, protocol or length");
    }
    if (available < length && (available == 0 || (revents & (POLLRDHUP | POLLHUP | POLLERR))))
        return link_fail(&tcp->link, -ECONNRESET, "the device closed the connection");
    wake_at(tcp, available < length ? length : 1);
    return available < length ? 0 : length;
}

/* The oldest request that it fits: a device may answer a stop and never the read before it. */
static int receive_reply(struct tcp_link *tcp, uint8_t *frame, int length)
{
    if (modbus_receive_confirmation(tcp->modbus, frame) != length)
        return reject(tcp, frame, length, "a reply whose length does not fit its content");
    for (size_t i = 0; i < tcp->count; i++) {
        enum outcome outcome;
        if (message_match(&tcp->in_flight[i], frame + PREFIX_SIZE, (size_t)length - PREFIX_SIZE,
                          &outcome)) {
            if (tcp->settings->traced)
                meaning_trace_reply(tcp->settings, &tcp->in_flight[i], outcome, frame,
                                    (size_t)length);
            finish(tcp, i, outcome);
            return 0;
        }
    }
    return reject(tcp, frame, length, "a reply that fits no request");
}

static int service(struct link *link, short revents, nanos now)
{
    struct tcp_link *tcp = (struct tcp_link *)link;
    uint8_t frame[MODBUS_TCP_MAX_ADU_LENGTH];
    int length = revents ? peek_frame(tcp, revents, frame) : 0;
    if (length != 0)
        return length < 0 ? length : receive_reply(tcp, frame, length);
    if (now < link->deadline)
        return 0;
    tcp->timed_out = true;
    if (tcp->settings->traced)
        meaning_trace_reply(tcp->settings, &tcp->in_flight[0], OUTCOME_TIMEOUT, NULL, 0);
    return link_fail(link, -ETIMEDOUT, "%s gave no reply in %d ms", tcp->in_flight[0].device->name,
                     (int)(tcp->settings->timeout / MILLISECOND));
}

const struct driver modbus_tcp_driver = {
    .type = "modbus-tcp",
    .protocol = PROTOCOL_MODBUS,
    .configure = configure,
    .configure_device = configure_device,
    .stop_delay = stop_delay,
    .create = create,
    .destroy = destroy,
    .open = open_link,
    .close = close_link,
    .accepts = accepts,
    .send = send_request,
    .service = service,
};

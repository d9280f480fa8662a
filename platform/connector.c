#include "platform/connector.h"

#include <errno.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <string.h>
#include <unistd.h>

#include "platform/text.h"

void connector_init(struct connector *connector, const char *host, int port, nanos timeout)
{
    *connector = (struct connector){resolver_create(host, port), timeout, -1, NEVER};
}

void connector_free(struct connector *connector)
{
    connector_close(connector);
    resolver_destroy(connector->resolver);
}

static int set_option(int fd, int level, int name, int value)
{
    return setsockopt(fd, level, name, &value, sizeof value);
}

static int set_options(int fd, nanos timeout)
{
    /* Without linger 0 the kernel would go on sending a setpoint after the close, or a crash. */
    struct linger discard = {.l_onoff = 1, .l_linger = 0};
    if (setsockopt(fd, SOL_SOCKET, SO_LINGER, &discard, sizeof discard) < 0 ||
        set_option(fd, IPPROTO_TCP, TCP_NODELAY, 1) < 0)
        return -1;
    /* These only find a dead peer sooner, so a kernel may lack them. */
    set_option(fd, IPPROTO_TCP, TCP_USER_TIMEOUT, (int)(timeout / MILLISECOND));
    set_option(fd, SOL_SOCKET, SO_KEEPALIVE, 1);
    set_option(fd, IPPROTO_TCP, TCP_KEEPIDLE, 5);
    set_option(fd, IPPROTO_TCP, TCP_KEEPINTVL, 1);
    return 0;
}

static int begin(struct connector *connector, nanos now)
{
    struct address address;
    int result = resolver_address(connector->resolver, &address);
    if (result == -EAGAIN) {
        connector->deadline = now + RESOLVER_PATIENCE;
        return -EINPROGRESS;
    }
    connector->deadline = now + connector->timeout;
    if (result < 0)
        return result;
    connector->fd = socket(address.socket.ss_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    if (connector->fd < 0 || set_options(connector->fd, connector->timeout) < 0)
        return -errno;
    if (connect(connector->fd, (const struct sockaddr *)&address.socket, address.length) < 0)
        return -errno;
    return 0;
}

static int check_progress(const struct connector *connector, short revents, nanos now)
{
    if (!revents)
        return now < connector->deadline ? -EINPROGRESS : -ETIMEDOUT;
    int error = 0;
    socklen_t length = sizeof error;
    if (getsockopt(connector->fd, SOL_SOCKET, SO_ERROR, &error, &length) < 0)
        return -errno;
    return -error;
}

int connector_connect(struct connector *connector, short revents, nanos now)
{
    int result =
        connector->fd < 0 ? begin(connector, now) : check_progress(connector, revents, now);
    if (result < 0 && result != -EINPROGRESS)
        resolver_advance(connector->resolver);
    return result;
}

void connector_close(struct connector *connector)
{
    if (connector->fd >= 0)
        close(connector->fd);
    connector->fd = -1;
}

void connector_name(char *out, size_t size, const char *host, int port)
{
    text_format(out, size, strchr(host, ':') ? "[%s]:%d" : "%s:%d", host, port);
}

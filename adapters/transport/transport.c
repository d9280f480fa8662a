#include "adapters/transport/transport.h"

#include <errno.h>
#include <poll.h>
#include <string.h>

#include "platform/text.h"

int link_fail(struct link *link, int error, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    text_vformat(link->problem, sizeof link->problem, format, arguments);
    va_end(arguments);
    return error;
}

int link_connect(struct link *link, struct connector *connector, short revents, nanos now)
{
    int result = connector_connect(connector, revents, now);
    link->fd = connector->fd;
    link->events = result == 0 ? POLLIN | POLLRDHUP : POLLOUT;
    link->deadline = result == 0 ? NEVER : connector->deadline;
    if (result == 0 || result == -EINPROGRESS)
        return result;
    return link_fail(link, result, "cannot connect: %s",
                     result == -ENXIO ? "the host name is unknown" : strerror(-result));
}

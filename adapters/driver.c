#include "adapters/driver.h"

#include <errno.h>
#include <poll.h>
#include <string.h>

#include "adapters/can/slcan.h"
#include "adapters/can/socketcan.h"
#include "adapters/modbus/rtu.h"
#include "adapters/modbus/tcp.h"
#include "adapters/serial7e/port.h"
#include "platform/memory.h"
#include "platform/text.h"

static const struct driver *const drivers[] = {&modbus_tcp_driver,     &modbus_rtu_driver,
                                               &modbus_rtu_tcp_driver, &socketcan_driver,
                                               &slcan_driver,          &serial7e_driver};

const struct driver *driver_choose(struct node *bus)
{
    const char *types[COUNT_OF(drivers) + 1] = {NULL};
    for (size_t i = 0; i < COUNT_OF(drivers); i++)
        types[i] = drivers[i]->type;
    int choice = node_choice(bus, node_needs(bus, "type"), types, -1);
    return choice < 0 ? NULL : drivers[choice];
}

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

#pragma once

#include "adapters/transport/transport.h"

extern const struct driver modbus_rtu_driver;
extern const struct driver modbus_rtu_tcp_driver;

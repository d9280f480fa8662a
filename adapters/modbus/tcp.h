#pragma once

#include "adapters/transport/transport.h"

extern const struct driver modbus_tcp_driver;

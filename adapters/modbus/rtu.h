#pragma once

#include "adapters/driver.h"

extern const struct driver modbus_rtu_driver;
extern const struct driver modbus_rtu_tcp_driver;

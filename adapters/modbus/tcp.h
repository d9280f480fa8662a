#pragma once

#include "adapters/driver.h"

extern const struct driver modbus_tcp_driver;

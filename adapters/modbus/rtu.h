/* The bus types "modbus-rtu", on a serial port, and "modbus-rtu-tcp", through a converter. */
#pragma once

#include "adapters/transport/transport.h"

extern const struct transport modbus_rtu_transport;
extern const struct transport modbus_rtu_tcp_transport;

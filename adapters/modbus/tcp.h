/* The bus type "modbus-tcp". */
#pragma once

#include "adapters/transport/transport.h"

extern const struct transport modbus_tcp_transport;

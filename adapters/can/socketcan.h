/* The bus type "socketcan": a Linux CAN interface. */
#pragma once

#include "adapters/transport/transport.h"

extern const struct transport socketcan_transport;

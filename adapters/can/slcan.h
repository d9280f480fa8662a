/* The bus type "slcan": a serial CAN adapter, with no slcand. */
#pragma once

#include "adapters/transport/transport.h"

extern const struct transport slcan_transport;

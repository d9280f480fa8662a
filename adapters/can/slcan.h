#pragma once

#include "adapters/transport/transport.h"

extern const struct transport slcan_transport;

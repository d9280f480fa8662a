#pragma once

#include "adapters/transport/transport.h"

extern const struct driver slcan_driver;

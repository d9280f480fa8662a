#pragma once

#include "adapters/transport/transport.h"

extern const struct driver socketcan_driver;

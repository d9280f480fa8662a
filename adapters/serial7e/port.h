#pragma once

#include "adapters/transport/transport.h"

extern const struct driver serial7e_driver;

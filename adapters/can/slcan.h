#pragma once

#include "adapters/driver.h"

extern const struct driver slcan_driver;

#pragma once

#include "adapters/driver.h"

extern const struct driver socketcan_driver;

#pragma once

#include "adapters/driver.h"

extern const struct driver serial7e_driver;

/* The bus type "serial7e". */
#pragma once

#include "adapters/transport/transport.h"

extern const struct transport serial7e_transport;

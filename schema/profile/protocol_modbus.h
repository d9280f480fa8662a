/* Profiles of Modbus devices: the "modbus" section, addresses, raw words and lists. */
#pragma once

#include "schema/profile/protocol.h"

extern const struct protocol modbus_protocol;

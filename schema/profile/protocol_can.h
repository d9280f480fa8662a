/* Profiles of plain CAN devices: the "frames" section, and points as signals in frames. */
#pragma once

#include "schema/profile/protocol.h"

extern const struct protocol can_protocol;

/* Profiles of motor boards that speak the 0x7E protocol: up to 256 registers of 32 bits. */
#pragma once

#include "schema/profile/protocol.h"

extern const struct protocol serial7e_protocol;

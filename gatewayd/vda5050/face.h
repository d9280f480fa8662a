/*
 * The face that a VDA 5050 fleet manager sees. It has a connection and a thread of its own, so
 * nothing that comes in here is ever ahead of an e-stop. See docs/vda5050.md.
 *
 * Starting it restores a pause, so start it before any face that can drive.
 */
#pragma once

#include "gatewayd/commands/face.h"

extern const struct face vda5050_face;

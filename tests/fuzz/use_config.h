/* A configuration that was accepted must also be fit for all that the daemon does with one. */
#pragma once

#include <stddef.h>

/* Loads these bytes as a configuration, and uses it if it is accepted. */
void use_config(const void *bytes, size_t size);

/* What every target runs in: opening a port or a socket is a finding, and files are make-believe.
 */
#pragma once

#include <assert.h>
#include <stddef.h>
#include <stdint.h>

/* The linker and libFuzzer find their functions by name, so those have no header. */
#pragma GCC diagnostic ignored "-Wmissing-prototypes"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

/* From now on a path that ends in `name` holds these bytes. Only shipped profiles are real. */
void sandbox_offer(const char *name, const void *bytes, size_t size);

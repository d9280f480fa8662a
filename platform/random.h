/* Numbers that differ from run to run. They are no secrets. Any thread. */
#pragma once

#include <stdint.h>

/* From 0 to 2^bits - 1, for up to 63 bits. It never blocks: early in a boot the clocks stand in. */
int64_t random_bits(unsigned bits);

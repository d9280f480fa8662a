#include "platform/random.h"

#include <sys/random.h>

#include "platform/clock.h"

int64_t random_bits(unsigned bits)
{
    uint64_t number;
    if (getrandom(&number, sizeof number, GRND_NONBLOCK) != sizeof number)
        number = (uint64_t)(clock_now() ^ clock_unix_ms());
    return (int64_t)(number & (((uint64_t)1 << bits) - 1));
}

#include "schema/model/stamp.h"

nanos stamp_time(const struct stamp *stamp, nanos now)
{
    nanos at = now;
    for (enum stamp_clock clock = 0; clock < STAMP_CLOCKS; clock++)
        if (stamp->clocks[clock].given)
            at = earlier(at, stamp->clocks[clock].at);
    return at;
}

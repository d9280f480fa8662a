#include "schema/point/accumulator.h"

#include <math.h>

/* A rate covers one to two of these: over a single sample, a slow wheel shows mostly zeros. */
#define WINDOW (100 * MILLISECOND)

void accumulator_add(struct accumulator *accumulator, int64_t change, nanos at, bool after_gap)
{
    accumulator->total = (int64_t)((uint64_t)accumulator->total + (uint64_t)change);
    struct accumulator_mark mark = {accumulator->total, at};
    if (after_gap) {
        accumulator->older = accumulator->newer = mark;
        accumulator->rate = NAN;
    } else if (at - accumulator->newer.at >= WINDOW) {
        accumulator->older = accumulator->newer;
        accumulator->newer = mark;
    }
    int64_t counted = (int64_t)((uint64_t)accumulator->total - (uint64_t)accumulator->older.total);
    if (at - accumulator->older.at >= WINDOW)
        accumulator->rate = (double)counted * SECOND / (double)(at - accumulator->older.at);
}

#include "schema/point/tally.h"

#include <math.h>

/* A rate covers one to two of these: over a single sample, a slow wheel shows mostly zeros. */
#define WINDOW (100 * MILLISECOND)

void tally_add(struct tally *tally, int64_t change, nanos at, bool after_gap)
{
    tally->total = (int64_t)((uint64_t)tally->total + (uint64_t)change);
    struct tally_mark mark = {tally->total, at};
    if (after_gap) {
        tally->older = tally->newer = mark;
        tally->rate = NAN;
    } else if (at - tally->newer.at >= WINDOW) {
        tally->older = tally->newer;
        tally->newer = mark;
    }
    int64_t counted = (int64_t)((uint64_t)tally->total - (uint64_t)tally->older.total);
    if (at - tally->older.at >= WINDOW)
        tally->rate = (double)counted * SECOND / (double)(at - tally->older.at);
}

#include "gatewayd/commands/duplicates.h"

static struct copy *at(struct copies *copies, size_t index)
{
    return &copies->ring[(copies->first + index) % COPIES_MAX];
}

/* An empty ring starts over, so that most of its memory is never touched. */
static void drop_oldest(struct copies *copies)
{
    copies->count--;
    copies->first = copies->count ? (copies->first + 1) % COPIES_MAX : 0;
}

void copies_expect(struct copies *copies, uint64_t fingerprint, nanos now)
{
    if (copies->count == COPIES_MAX)
        drop_oldest(copies);
    *at(copies, copies->count++) = (struct copy){fingerprint, now};
}

bool copies_take(struct copies *copies, uint64_t fingerprint)
{
    size_t found = 0;
    while (found < copies->count && at(copies, found)->fingerprint != fingerprint)
        found++;
    if (found == copies->count)
        return false;
    for (size_t i = found; i > 0; i--)
        *at(copies, i) = *at(copies, i - 1);
    drop_oldest(copies);
    return true;
}

nanos copies_forget(struct copies *copies, nanos time)
{
    while (copies->count > 0 && at(copies, 0)->at < time)
        drop_oldest(copies);
    return copies->count > 0 ? at(copies, 0)->at : NEVER;
}

#include "gatewayd/commands/duplicates.h"

static struct duplicate *at(struct duplicates *duplicates, size_t index)
{
    return &duplicates->ring[(duplicates->first + index) % DUPLICATES_MAX];
}

/* An empty ring starts over, so that most of its memory is never touched. */
static void drop_oldest(struct duplicates *duplicates)
{
    duplicates->count--;
    duplicates->first = duplicates->count ? (duplicates->first + 1) % DUPLICATES_MAX : 0;
}

void duplicates_expect(struct duplicates *duplicates, uint64_t fingerprint, nanos now)
{
    if (duplicates->count == DUPLICATES_MAX)
        drop_oldest(duplicates);
    *at(duplicates, duplicates->count++) = (struct duplicate){fingerprint, now};
}

bool duplicates_take(struct duplicates *duplicates, uint64_t fingerprint)
{
    size_t found = 0;
    while (found < duplicates->count && at(duplicates, found)->fingerprint != fingerprint)
        found++;
    if (found == duplicates->count)
        return false;
    for (size_t i = found; i > 0; i--)
        *at(duplicates, i) = *at(duplicates, i - 1);
    drop_oldest(duplicates);
    return true;
}

void duplicates_forget(struct duplicates *duplicates, nanos time)
{
    while (duplicates->count > 0 && at(duplicates, 0)->at < time)
        drop_oldest(duplicates);
}

nanos duplicates_oldest(const struct duplicates *duplicates)
{
    return duplicates->count > 0 ? duplicates->ring[duplicates->first].at : NEVER;
}

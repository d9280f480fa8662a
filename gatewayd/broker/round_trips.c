#include "gatewayd/broker/round_trips.h"

#define RETRY_AFTER SECOND

bool round_trips_may_begin(const struct round_trips *trips, nanos now)
{
    return trips->last.began_at == 0 || now >= trips->last.began_at + RETRY_AFTER;
}

void round_trips_begin(struct round_trips *trips, int mid, nanos now)
{
    trips->last = (struct round_trip){now, mid};
    if (trips->first.began_at == 0)
        trips->first = trips->last;
}

bool round_trips_end(struct round_trips *trips, int mid)
{
    if (trips->first.began_at == 0)
        return false;
    if (mid == trips->last.mid) {
        trips->caught_up_to = trips->last.began_at;
        round_trips_abandon(trips);
        return true;
    }
    if (mid != trips->first.mid)
        return false;
    trips->caught_up_to = trips->first.began_at;
    return true;
}

void round_trips_abandon(struct round_trips *trips)
{
    trips->first = trips->last = (struct round_trip){0};
}

#include "gatewayd/broker/overlap.h"

void overlap_begin(struct overlap *overlap, struct broker *previous,
                   struct broker_listener listener)
{
    listener.connects_once = true;
    listener.connected = NULL;
    listener.lost = NULL;
    broker_hand_over(previous, &listener, NULL);
    *overlap = (struct overlap){.previous = previous};
}

bool overlap_run(struct overlap *overlap, const struct wakeup *wakeup)
{
    broker_run(overlap->previous, wakeup, 0);
    return overlap->is_superseded;
}

void overlap_end(struct overlap *overlap)
{
    broker_destroy(overlap->previous);
    overlap->previous = NULL;
}

#include "schema/order.h"

bool order_equals(const struct order *a, const struct order *b)
{
    return a->epoch == b->epoch && a->immediate == b->immediate && a->latched == b->latched &&
           a->cutoff == b->cutoff && a->release == b->release && a->reset == b->reset &&
           a->permit == b->permit && a->broker_losses == b->broker_losses &&
           a->serial == b->serial && wheels_equal(a->setpoint, b->setpoint) &&
           a->expires == b->expires;
}

bool progress_equals(const struct progress *a, const struct progress *b)
{
    return a->ready == b->ready && a->needs_setup == b->needs_setup && a->epoch == b->epoch &&
           a->stop_due == b->stop_due && a->at_rest == b->at_rest &&
           a->holds_estop == b->holds_estop && a->defies_estop == b->defies_estop &&
           a->reset == b->reset && a->reset_failed == b->reset_failed &&
           a->failed_setpoints == b->failed_setpoints;
}

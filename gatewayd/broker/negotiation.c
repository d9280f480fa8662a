#include "gatewayd/broker/negotiation.h"

bool negotiation_uses_5(const struct negotiation *negotiation)
{
    if (negotiation->protocol != MQTT_AUTO)
        return negotiation->protocol == MQTT_ONLY_5;
    return negotiation->step == NEGOTIATION_TRY_5 || negotiation->step == NEGOTIATION_RETRY_5;
}

void negotiation_begin_attempt(struct negotiation *negotiation)
{
    negotiation->next_step = NEGOTIATION_TRY_5;
}

void negotiation_note_hang_up(struct negotiation *negotiation)
{
    if (!negotiation_uses_5(negotiation))
        return;
    bool is_first = negotiation->step == NEGOTIATION_TRY_5;
    negotiation->next_step = is_first ? NEGOTIATION_TEST_311 : NEGOTIATION_USE_311;
}

void negotiation_note_unsupported(struct negotiation *negotiation)
{
    if (negotiation_uses_5(negotiation))
        negotiation->next_step = NEGOTIATION_USE_311;
}

bool negotiation_note_login(struct negotiation *negotiation)
{
    if (negotiation->protocol != MQTT_AUTO || negotiation->step != NEGOTIATION_TEST_311)
        return true;
    negotiation->next_step = NEGOTIATION_RETRY_5;
    return false;
}

bool negotiation_end_attempt(struct negotiation *negotiation)
{
    negotiation->step = negotiation->next_step;
    return negotiation->protocol == MQTT_AUTO && negotiation->step != NEGOTIATION_TRY_5;
}

#include "adapters/transport/can_status.h"

const char *controller_state_name(enum controller_state state)
{
    static const char *const names[] = {
        [CONTROLLER_ACTIVE] = "error-active",
        [CONTROLLER_WARNING] = "error-warning",
        [CONTROLLER_PASSIVE] = "error-passive",
        [CONTROLLER_BUS_OFF] = "bus-off",
    };
    return names[state];
}

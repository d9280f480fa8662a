#include "tools/ctl/commands/driving.h"

#include "tools/ctl/terminal/interrupt.h"

#include <math.h>

static bool check_kind_of_setpoint(const struct vehicle *vehicle, const struct options *options)
{
    bool gives_pwm = !isnan(options->left_pwm);
    bool takes_pwm = !isnan(vehicle_limit(vehicle, "max_pwm", NAN));
    if (gives_pwm == takes_pwm)
        return true;
    if (takes_pwm)
        return client_fail(
            vehicle->client, "forbidden",
            "%s is in PWM mode and takes no speeds; use drive with --left-pwm and --right-pwm",
            vehicle->id.text);
    return client_fail(vehicle->client, "forbidden",
                       "%s takes speeds, not PWM; use --linear and --angular", vehicle->id.text);
}

bool driving_open(struct drive_session *session, struct vehicle *vehicle,
                  const struct options *options)
{
    if (!vehicle_open_live(vehicle, DRIVE_SESSION_TOPICS))
        return false;
    if (!drive_session_init(session, vehicle, options_ttl_ms(options)))
        return false;
    if (!check_kind_of_setpoint(vehicle, options)) {
        drive_session_free(session);
        return false;
    }
    interrupt_catch_all();
    return true;
}

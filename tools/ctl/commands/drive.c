#include "tools/ctl/command_table.h"

#include "tools/client/drive_session.h"
#include "tools/client/json_member.h"
#include "tools/ctl/failure.h"
#include "tools/ctl/terminal/interrupt.h"

#include <math.h>
#include <signal.h>

bool command_check_drive(struct options *options)
{
    bool velocity = !isnan(options->linear) || !isnan(options->angular);
    int wheels = !isnan(options->left_rpm) + !isnan(options->right_rpm);
    int duties = !isnan(options->left_pwm) + !isnan(options->right_pwm);
    if (wheels != 1 && duties != 1 && velocity + wheels / 2 + duties / 2 == 1)
        return true;
    output_note("drive needs either --linear and/or --angular, or both --left-rpm and --right-rpm, "
                "or both --left-pwm and --right-pwm");
    return false;
}

static double or_zero(double speed)
{
    return isnan(speed) ? 0 : speed;
}

static json_t *new_setpoint(const struct options *options)
{
    if (!isnan(options->left_rpm))
        return json_pack("{sf sf}", "left_rpm", options->left_rpm, "right_rpm", options->right_rpm);
    if (!isnan(options->left_pwm))
        return json_pack("{sf sf}", "left_pwm", options->left_pwm, "right_pwm", options->right_pwm);
    return json_pack("{sf sf}", "linear", or_zero(options->linear), "angular",
                     or_zero(options->angular));
}

static void print_start(const struct vehicle *vehicle)
{
    const struct options *options = vehicle->options;
    const char *until = options->duration ? "" : "; Ctrl-C stops";
    if (!isnan(options->left_rpm))
        output_line("%s: driving at left %g rpm, right %g rpm%s", vehicle->id.text,
                    options->left_rpm, options->right_rpm, until);
    else if (!isnan(options->left_pwm))
        output_line("%s: driving at left %g %%, right %g %% PWM%s", vehicle->id.text,
                    options->left_pwm, options->right_pwm, until);
    else
        output_line("%s: driving at %g m/s, %g rad/s%s", vehicle->id.text, or_zero(options->linear),
                    or_zero(options->angular), until);
}

enum report {
    REPORT_NOTHING,
    REPORT_AS_ASKED,
    REPORT_LIMITED,
};

static enum report report_changes(const struct drive_session *session, enum report before)
{
    if (!session->acceptance)
        return before;
    const struct vehicle *vehicle = session->vehicle;
    bool limited = member_is_true(session->acceptance, "limited");
    enum report now = limited ? REPORT_LIMITED : REPORT_AS_ASKED;
    if (now == before)
        return now;
    if (vehicle->options->json) {
        output_json(session->acceptance);
        return now;
    }
    if (before == REPORT_NOTHING)
        print_start(vehicle);
    if (limited)
        output_line("%s: limited to a lower speed by the wheel range or a rule", vehicle->id.text);
    else if (before == REPORT_LIMITED)
        output_line("%s: no longer limited", vehicle->id.text);
    return now;
}

static void fail_unless_asked_to_end(const struct options *options)
{
    int number = interrupt_signal();
    if (number == SIGPIPE)
        failure_set("interrupted", "drive ended: its output was closed");
    else if (number == SIGCONT || number == SIGTSTP)
        failure_set("interrupted", "drive ended: it does not resume after a suspension");
    else if (options->duration || (number != SIGINT && number != SIGTERM))
        failure_set("interrupted", "drive ended early: %s", strsignal(number));
}

/* False once the drive is over. */
static bool carry_on(struct drive_session *session, nanos end)
{
    struct message message;
    if (drive_session_wait(session, end, &message) == WAIT_INTERRUPTED)
        fail_unless_asked_to_end(session->vehicle->options);
    return session->phase != DRIVE_DISARMED && clock_now() < end;
}

void command_drive(struct vehicle *vehicle)
{
    struct drive_session session;
    if (!drive_session_open(&session, vehicle, !isnan(vehicle->options->left_pwm)))
        return;
    drive_session_arm(&session);
    while (session.phase == DRIVE_ARMING)
        carry_on(&session, NEVER);
    drive_session_set(&session, new_setpoint(vehicle->options));
    nanos end = options_end(vehicle->options);
    enum report reported = REPORT_NOTHING;
    while (session.phase == DRIVE_ARMED && carry_on(&session, end))
        reported = report_changes(&session, reported);
    drive_session_halt(&session);
    if (!failure_is_set()) {
        report_changes(&session, reported);
        if (!vehicle->options->json)
            output_line("%s: stopping", vehicle->id.text);
    }
    drive_session_close(&session);
}

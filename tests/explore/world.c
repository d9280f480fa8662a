#include "tests/explore/world.h"

#include <string.h>

/* In rpm for each step. A gentle stop from DRIVE_RPM takes three. */
#define GENTLE_BRAKING 50
#define HARD_BRAKING 100
#define LIFT_RPM 50
#define CHARGED 50
/* Between the polls of a gateway that was started on time. */
#define STEP_PHASE (200 * MILLISECOND)

nanos world_next_step(const struct world *world)
{
    return world->now + POLL_PERIOD - (world->now - STEP_PHASE) % POLL_PERIOD;
}

static int battery_level(const struct world *world)
{
    return world->disturbances[BATTERY_READS] ? world->disturbances[BATTERY_READS] : CHARGED;
}

void world_step(struct world *world)
{
    for (struct motor *motor = world->motors; motor < world->motors + MACHINES; motor++) {
        motor->rpm -= motor->held_by == DO_PARK ? GENTLE_BRAKING : HARD_BRAKING;
        if (motor->rpm < motor->target)
            motor->rpm = motor->target;
    }
    /* Like the AGV base, the cart keeps its battery error until it is both charged and reset. */
    world->battery_error |= battery_level(world) < 4;
}

int world_speed(const struct world *world, enum machine machine)
{
    int pushed = world->disturbances[machine == CART ? CART_PUSHED : LIFT_PUSHED];
    return pushed > world->motors[machine].rpm ? pushed : world->motors[machine].rpm;
}

bool world_is_mute(const struct world *world, enum machine machine)
{
    return world->disturbances[machine == CART ? CART_MUTE : LIFT_MUTE];
}

bool world_takes_writes(const struct world *world, enum machine machine)
{
    if (machine == CART && world->disturbances[CART_REFUSES])
        return false;
    if (machine == CART && world->disturbances[CART_BUS_STALLED])
        return false;
    return !world_is_mute(world, machine);
}

/* The worst kind of device: a setpoint or a gentle stop releases its e-stop. */
void world_write(struct world *world, enum machine machine, enum instruction instruction, int rpm)
{
    struct motor *motor = &world->motors[machine];
    switch (instruction) {
    case DO_PARK:
        break;
    case DO_MOVE:
        motor->held_by = DO_PARK;
        motor->commanded = machine == LIFT ? LIFT_RPM : rpm;
        if (machine == LIFT || motor->enabled || !world->build.needs_enable)
            motor->target = motor->commanded;
        break;
    case DO_STOP:
        motor->held_by = DO_PARK;
        motor->commanded = 0;
        if (machine == LIFT || !world->disturbances[CART_DEAF])
            motor->target = 0;
        break;
    case DO_ESTOP:
    case DO_CUTOFF:
        motor->commanded = motor->target = 0;
        motor->enabled = false;
        if (instruction > motor->held_by)
            motor->held_by = instruction;
        break;
    case DO_RESET:
        motor->held_by = DO_PARK;
        if (machine == CART && battery_level(world) >= 5)
            world->battery_error = false;
        break;
    case DO_ENABLE:
        motor->enabled = true;
        motor->target = motor->commanded;
        break;
    }
}

void world_read(const struct world *world, enum machine machine, int inputs[INPUTS])
{
    memset(inputs, 0, INPUTS * sizeof *inputs);
    inputs[IN_SPEED] = world_speed(world, machine);
    if (machine == LIFT) {
        inputs[IN_BUTTON] = world->disturbances[BUTTON_PRESSED];
        return;
    }
    inputs[IN_ESTOPPED] = world->motors[CART].held_by != DO_PARK;
    inputs[IN_ENABLED] = world->motors[CART].enabled;
    inputs[IN_BATTERY] = battery_level(world);
    inputs[IN_BATTERY_ERROR] = world->battery_error;
    inputs[IN_HEAT] = world->disturbances[HEAT];
    inputs[IN_TILTED] = world->disturbances[TILTED];
    inputs[IN_ZONE] = world->disturbances[IN_SLOW_ZONE];
}

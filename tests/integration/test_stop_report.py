"""state.stop, held against what the devices do."""

import pytest

from harness import ESTOP, Equipment, now, plain_config, start_vehicle_with_lift, wait_for
from harness.equipment import LIFT, LIFT_STOP, SAFETY_REGISTER
from harness.config import merged
from harness.simulation import sim_bus, sim_device, simulate

FAR = {"axis": "both", "steps": 100_000_000, "step_time": 500}
WATCHED_LIFT = merged(LIFT, {"roles": {"at_rest": [{"point": "door", "equals": "CLOSED"}]}})


def wait_stop(client, number, **unconfirmed):
    client.state(stop={"number": number, "confirmed": not unconfirmed, "unconfirmed": unconfirmed})


@pytest.mark.parametrize("verb", ["stop", "estop"])
def test_stop_is_confirmed_only_at_rest_and_is_gone_with_the_next_motion(rig, behaviour, verb):
    vehicle = base, _, client = rig.vehicle(behaviour)
    assert client.state()["stop"] is None
    vehicle.drive_off(300)
    number = client.ok(verb)["stop"]
    wait_stop(client, number)
    assert not base.state()["moving"]
    assert client.ok(verb)["stop"] == number + 1
    vehicle.reset()
    client.ok("drive", linear=0)
    wait_stop(client, number + 1)
    vehicle.drive_off()
    client.state(stop=None)


def test_confirmation_is_taken_back_while_the_base_is_pushed_or_away(vehicle):
    base, _, client = vehicle
    number = client.ok("stop")["stop"]
    wait_stop(client, number)
    base.set(push_rpm=30)
    wait_stop(client, number, base="moving")
    base.set(push_rpm=0)
    wait_stop(client, number)
    base.set(unplugged=True)
    wait_stop(client, number, base="unreachable")
    base.set(unplugged=False)
    wait_stop(client, number)


@pytest.mark.slow
@pytest.mark.sanitized
def test_device_at_rest_must_acknowledge_each_stop(rig):
    vehicle, lift = start_vehicle_with_lift(rig, WATCHED_LIFT)
    client = vehicle.client
    wait_stop(client, client.ok("stop")["stop"])
    lift.server.ignores = lambda request: request.address == SAFETY_REGISTER
    asked = now()
    number = client.ok("stop")["stop"]
    lift.server.wait_write(LIFT_STOP, asked)
    wait_stop(client, number, lift="pending")
    lift.server.ignores = lambda request: False
    wait_stop(client, number)
    lift.server.set("input", 1, 1)
    wait_stop(client, number, lift="moving")
    lift.server.set("input", 1, 0)
    assert lift.write(jog=1) is None
    client.state(stop=None)


def test_cause_that_stops_every_device_is_a_stop_too(vehicle):
    vehicle.drive_off()
    pressed = vehicle.base.set(estop_button=True)
    wait_stop(vehicle.client, 1)
    assert ESTOP in vehicle.base.written(pressed)


@pytest.mark.slow
@pytest.mark.parametrize("bus", ["modbus-rtu", "modbus-rtu-tcp"])
@pytest.mark.parametrize("verb, reloads", [("stop", False), ("estop", False), ("estop", True)])
def test_moving_device_that_was_mute_gets_its_stop_soon_after_it_answers(rig, bus, verb, reloads):
    line = simulate(rig, sim_bus(bus, sim_device("axdr", "motor"), sim_device("antenna", "dish")))
    antenna, client = line["dish"], rig.client
    config = plain_config({**line.buses()[0], "timeout_ms": 500}, safety={"stop_timeout_ms": 3000})
    dish = Equipment("dish", antenna, rig.gateway(config), client)
    client.wait("devices/dish", lambda body: not body["bad"])
    assert dish.act("move_absolute", **FAR) is None
    muted = antenna.fault("drop")
    number = client.ok(verb)["stop"]
    wait_stop(client, number, dish="unreachable")
    assert dish.act("start_track") in ("offline", "e_stopped")
    wait_for(lambda: len(antenna.writes(muted)) >= 5, "further tries")
    assert antenna.state()["moving"] and client.state()["stop"]["number"] == number
    if reloads:
        dish.gateway.run("--reload")
        antenna.wait_reads(2, now())

    back = antenna.clear()
    # A probe would take 19 time-outs. The second itself is shown in simulated time.
    assert wait_for(lambda: antenna.writes(back), "the stop")[0].t - back < 4
    wait_stop(client, number)
    assert not antenna.state()["moving"]

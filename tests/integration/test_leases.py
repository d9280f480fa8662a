"""Motion that a write or an action starts ends when its sender falls silent."""

import pytest

from harness import LIFT, merged, now, plain_config, start_equipment, tcp_bus, device
from harness.equipment import LIFT_STOP, LIFT_TABLES

HOIST = merged(LIFT, {"points": {"trim": {"sustained": True}},
                      "actions": {"up": {"sustained": True, "writes": [{"set": {"limit": 1}}]},
                                  "tilt": {"writes": [{"set": {"trim": 1}}]}}})
JOG = ("write", {"values": {"jog": 1}})
RAISE = ("action", {"action": "raise", "params": {"height": 100}})
SUSTAINED = [("write", {"values": {"trim": 1}}), ("action", {"action": "up"}),
             ("action", {"action": "tilt"})]


def start(rig, **options):
    return start_equipment(rig, HOIST, LIFT_TABLES, "lift", **options)


def run(lift, command, **fields):
    verb, keys = command
    return lift.client.error(verb, device="lift", **keys, **fields)


def check_not_stopped(lift, reads=20):
    lift.server.wait_reads(reads, now())
    assert LIFT_STOP not in lift.server.written()


@pytest.mark.parametrize("command", [JOG, RAISE, *SUSTAINED])
def test_device_is_stopped_when_its_ttl_runs_out(rig, command):
    lift, sent = start(rig), now()
    assert run(lift, command, ttl_ms=1000) is None
    # Neither of these renews it.
    assert lift.write(mode=1) is None and run(lift, RAISE) is None
    assert lift.server.wait_write(LIFT_STOP).t - sent >= 1
    lift.client.wait_event(type="stop", source="gateway", device="lift")


@pytest.mark.slow
@pytest.mark.sanitized
def test_renewal_moves_the_end_of_a_lease(rig):
    lift = start(rig)
    assert run(lift, JOG, ttl_ms=1500) is None
    renewed = now()
    assert run(lift, JOG, ttl_ms=2500) is None
    assert lift.server.wait_write(LIFT_STOP).t - renewed >= 2.5


@pytest.mark.parametrize("command", SUSTAINED)
def test_watchdog_ends_a_sustained_motion_and_no_other(rig, command):
    lift = start(rig, safety={"watchdog_ms": 500})
    assert run(lift, RAISE) is None and run(lift, JOG) is None
    check_not_stopped(lift, 30)
    sent = now()
    assert run(lift, command) is None
    assert lift.server.wait_write(LIFT_STOP).t - sent >= 0.5


@pytest.mark.parametrize("command", [JOG, *SUSTAINED])
def test_losing_the_broker_stops_what_only_a_sender_would_stop(rig, command):
    lift = start(rig)
    assert run(lift, command) is None
    check_not_stopped(lift, 5)
    rig.broker.stop()
    lift.server.wait_write(LIFT_STOP)


def test_move_that_ends_by_itself_goes_on_without_the_broker(rig):
    lift = start(rig)
    assert run(lift, RAISE) is None and lift.write(limit=5) is None
    rig.broker.stop()
    lift.gateway.wait_log("is down")
    check_not_stopped(lift)


def test_ttl_that_cannot_be_kept_is_refused(rig):
    lift = start_equipment(rig, merged(LIFT, {"roles": None}), LIFT_TABLES, "lift")
    assert run(lift, JOG, ttl_ms=0) == run(lift, JOG, ttl_ms=60001) == "out_of_range"
    assert run(lift, JOG, ttl_ms="1") == "invalid"
    assert run(lift, JOG, ttl_ms=500) == run(lift, RAISE, ttl_ms=500) == "forbidden"
    assert lift.commanded() == []


def test_sustained_is_described_counts_as_motion_and_needs_a_stop(rig):
    lift = start(rig)
    described = lift.client.describe()["devices"]["lift"]
    assert described["points"]["trim"]["sustained"] and described["actions"]["tilt"]["sustained"]
    assert not described["points"]["jog"]["sustained"]
    lift.client.ok("estop")
    assert [run(lift, command) for command in SUSTAINED] == ["e_stopped"] * 3

    result = rig.configure(plain_config(tcp_bus(rig.port(), device("lift"))),
                           {"lift": merged(HOIST, {"roles": None})}).run("--check")
    assert result.returncode == 2
    assert "the sustained point trim" in result.stderr


def test_write_that_finds_its_value_in_place_still_has_its_lease(rig):
    model = merged(HOIST, {"modbus": {"write_changes_only": True}})
    lift = start_equipment(rig, model, LIFT_TABLES, "lift")
    lift.server.set("holding", 3, 1)
    assert run(lift, JOG, ttl_ms=1000) is None
    lift.server.wait_write(LIFT_STOP)
    assert lift.commanded() == []


def test_action_that_stops_needs_no_lease_and_leaves_the_stop_in_force(rig):
    model = merged(HOIST, {"actions": {"off": {"stops": True, "writes": [{"set": {"trim": 0}}]}}})
    lift = start_equipment(rig, model, LIFT_TABLES, "lift")
    number = lift.client.ok("stop")["stop"]
    assert run(lift, ("action", {"action": "off"}), ttl_ms=1) is None
    lift.client.state(stop={"number": number, "confirmed": True, "unconfirmed": {}})

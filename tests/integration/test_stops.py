"""stop, estop and the watchdog: how a stop reaches the wheels."""

import pytest

from harness import (ESTOP, LIFT, STOP, merged, move, now, start_vehicle_with_lift, stays,
                     vehicle_config, wait_for)
from harness.equipment import LIFT_ESTOP, LIFT_STOP


def test_stop_is_gentle_and_no_fault(rig, behaviour):
    vehicle = base, _, client = rig.vehicle(behaviour)
    moving = vehicle.drive_off(300)
    client.ok("stop", source="anyone")
    base.wait_write(STOP, moving)
    client.state(status="STOPPED", errors=[])
    assert not base.state()["moving"]
    assert ESTOP not in base.written(moving)


def test_estop_is_latched_and_nothing_releases_it_in_the_base(rig, behaviour):
    vehicle = base, gateway, client = rig.vehicle(behaviour)
    moving = vehicle.drive_off(300)
    assert client.ok("estop", source="guard")["cannot_stop"] == []
    stopped = base.wait_write(ESTOP, moving).t
    base.wait_state(status="E_STOPPED", moving=False)
    client.wait_cause("ESTOP", code=256, source="guard", blocks_motion=True, latched=True)

    client.ok("stop")
    assert client.error("drive", linear=0) == client.error("drive", linear=1) == "e_stopped"
    base.wait_polls(12)
    state = client.state(status="E_STOPPED", driver=None)
    assert [entry["name"] for entry in state["errors"]] == ["ESTOP"]
    gateway.stop()
    assert set(base.written(stopped)) == {ESTOP}
    assert base.state()["status"] == "E_STOPPED"


def test_estop_overtakes_a_hung_read(rig, behaviour):
    vehicle = base, _, client = rig.vehicle(behaviour)
    vehicle.drive_off()
    hung = base.wait_fault(base.fault("drop", on="read", count=1))
    client.ok("estop")
    # Had it waited for the read's time-out, it would have come on a new connection.
    assert base.wait_write(ESTOP, hung.t).connection == hung.connection
    base.wait_state(moving=False)
    base.control("hang_up")  # The read is still unanswered.
    vehicle.reset()


def test_estop_can_be_made_to_wait_for_a_due_reply(rig):
    base, _, client = rig.vehicle(bus={"stop_overtakes": False})
    slow = base.wait_fault(base.fault("late", on="read", count=1, delay_ms=1000))
    client.ok("estop")
    assert base.wait_write(ESTOP).t - slow.t >= 1


@pytest.mark.parametrize("verb, written", [("stop", STOP), ("estop", ESTOP)])
@pytest.mark.parametrize("kind", ["drop", "exception", "hang_up"])
def test_lost_stop_is_repeated(rig, verb, written, kind):
    vehicle = base, _, client = rig.vehicle(bus={"timeout_ms": 1000})
    moving = vehicle.drive_off()
    base.fault(kind, on="stop", count=1)
    client.ok(verb)
    lost = base.wait_fault(moving)
    assert lost.values == written
    base.wait_state(moving=False)
    assert base.moves(lost.t) == []


def test_stop_wins_over_setpoints_sent_during_a_stall(rig, behaviour):
    vehicle = base, _, client = rig.vehicle(behaviour, bus={"timeout_ms": 1000})
    vehicle.drive_off()
    base.freeze()
    frozen = now()
    for rpm in range(101, 121):
        client.command("drive", left_rpm=rpm, right_rpm=rpm)
    client.wait_cause("DEVICE_LOST", latched=True)
    base.thaw()
    base.wait_state(status="E_STOPPED", moving=False)
    base.wait_polls(5)
    assert len(base.moves(frozen)) <= 1
    assert base.written()[-1] == ESTOP and not base.state()["moving"]


def test_stops_reach_every_device(rig):
    vehicle, lift = start_vehicle_with_lift(rig)
    assert lift.act("raise", height=100) is None
    for verb, for_base, for_lift in [("stop", STOP, LIFT_STOP), ("estop", ESTOP, LIFT_ESTOP)]:
        moving = vehicle.drive_off()
        vehicle.client.ok(verb)
        vehicle.base.wait_write(for_base, moving)
        lift.server.wait_write(for_lift, moving)


def test_estop_reply_lists_a_device_without_a_stop_command(rig):
    vehicle, _ = start_vehicle_with_lift(rig, merged(LIFT, {"roles": None}))
    assert vehicle.client.ok("estop")["cannot_stop"] == ["lift"]


def test_estop_is_delivered_when_an_absent_base_appears(rig):
    port = rig.port()
    rig.gateway(vehicle_config(port))
    assert rig.client.ok("estop")["cannot_stop"] == ["base"]
    base = rig.simulator("found", port)
    base.wait_state(status="E_STOPPED")
    assert base.requests()[0].values == ESTOP


@pytest.mark.slow
@pytest.mark.sanitized
def test_watchdog_stops_gently_although_polls_keep_the_base_content(rig, behaviour):
    vehicle = base, _, client = rig.vehicle(behaviour, safety={"watchdog_ms": 1000})
    client.ok("drive", linear=0)
    sent = now()
    client.ok("drive", linear=0.5)
    client.wait_cause("COMM_TIMEOUT", code=4, blocks_motion=True, latched=True)
    moving = base.wait_write(move(95, 95), sent).t
    assert 1 <= base.wait_write(STOP, moving).t - sent < 4
    vehicle.wait_at_rest()
    assert ESTOP not in base.written(sent)
    assert client.state()["status"] == "ERROR"
    assert client.error("drive", linear=0) == "faulted"
    vehicle.reset()
    assert client.error("drive", linear=0.5) == "needs_neutral"


@pytest.mark.slow
@pytest.mark.sanitized
def test_watchdog_is_fed_only_by_accepted_drives(rig):
    vehicle = base, _, client = rig.vehicle(safety={"watchdog_ms": 1500})
    client.ok("drive", linear=0)
    with client.streaming(linear=0.2):
        base.wait_state(moving=True)
        stays(lambda: base.state()["moving"], "the base moves", seconds=2)
    assert client.causes() == {}
    with client.streaming(linear=99), client.streaming(linear=0.2, ts=1):
        client.wait_cause("COMM_TIMEOUT")
    vehicle.wait_at_rest()


def test_watchdog_ignores_a_parked_vehicle(rig):
    base, _, client = rig.vehicle(safety={"watchdog_ms": 100})
    client.ok("drive", linear=0)
    base.wait_polls(5)
    assert client.causes() == {}


@pytest.mark.slow
def test_default_watchdog_acts_after_five_seconds(rig):
    vehicle = rig.vehicle("found", safety={"watchdog_ms": None})
    sent = now()
    moving = vehicle.drive_off()
    stopped = vehicle.base.wait_write(STOP, moving).t
    assert stopped - sent >= 5 and stopped - moving < 6.5


def test_gentle_stop_that_does_not_work_becomes_an_immediate_one(rig, behaviour):
    vehicle = base, _, client = rig.vehicle(behaviour, safety={"stop_timeout_ms": 1000})
    vehicle.drive_off()
    sent = base.set(ignore_stops="gentle")
    client.ok("stop")
    client.wait_cause("STOP_UNCONFIRMED", code=262, blocks_motion=True, latched=True)
    assert base.wait_write(ESTOP, sent).t - sent >= 1
    vehicle.reset()


def test_stop_is_repeated_and_reset_refused_while_the_wheels_turn_on(rig):
    vehicle = base, _, client = rig.vehicle(safety={"stop_timeout_ms": 500})
    vehicle.drive_off()
    sent = base.set(ignore_stops="all")
    client.ok("estop")
    client.wait_cause("STOP_UNCONFIRMED")
    wait_for(lambda: base.written(sent).count(ESTOP) >= 3, "repeated stops")
    assert "STOP_UNCONFIRMED" in client.command("reset")["message"]
    assert client.causes().keys() == {"ESTOP", "STOP_UNCONFIRMED"}
    base.set(ignore_stops="none")
    vehicle.reset()


@pytest.mark.slow
@pytest.mark.sanitized
def test_pushing_a_parked_vehicle_is_no_fault(rig, behaviour):
    base, gateway, client = rig.vehicle(behaviour, safety={"stop_timeout_ms": 1000})
    base.wait_polls()
    pushed = base.set(push_rpm=20)
    client.state(status="MOVING", driver=None)
    base.wait_polls(15)
    assert client.causes() == {}
    assert ESTOP not in base.written(pushed)
    assert gateway.end() == 1
    assert "base has not confirmed its stop" in gateway.log

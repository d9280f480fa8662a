"""gatewayctl drive: how it starts, and every way in which it ends."""

import contextlib
import signal

import pytest

from ctl_support import (PATIENT_TTL, background, command_line, ctl, ctl_json, documents, finish,
                         is_zero, sent, spawned)
from harness import move, now, wait_for
from lossy_link import LossyLink, as_released, losing

WHEELS = ("--left-rpm", 100, "--right-rpm", 100)
either_gateway = pytest.mark.parametrize("rule", [lambda _, body: body, as_released],
                                         ids=["current", "released"])


@contextlib.contextmanager
def driving(rig, vehicle, *arguments, port=None):
    with background(rig, "drive", *WHEELS, *PATIENT_TTL, *arguments, port=port) as child:
        assert "driving" in child.stdout.readline(), child.stderr.read()
        vehicle.base.wait_under_way()
        yield child


def wait_closing_zero(client, after=0):
    """Returns all that was sent, having checked that no neutral came in the middle."""
    drives = wait_for(
        lambda: len(each := sent(client, "drive", after)) > 1 and is_zero(each[-1]) and each,
        "a closing zero")
    pattern = "".join("0" if is_zero(drive) else "m" for drive in drives)
    assert pattern[0] == "0" and "0" not in pattern.strip("0"), pattern
    return drives


def assert_parked(vehicle):
    vehicle.wait_at_rest()
    assert vehicle.client.state(driver=None)["errors"] == []


def test_clamp_drives_at_the_limit_and_says_so(rig):
    vehicle = rig.vehicle(safety={"max_linear": 0.5236})
    result = ctl(rig, "drive", "--linear", 9, "--clamp", "--for", 0.3, *PATIENT_TTL)
    assert "limited to a lower speed by the vehicle's limits" in result.stdout
    vehicle.base.wait_write(move(100, 100))


def test_drives_backwards_for_a_time(rig, behaviour):
    vehicle = rig.vehicle(behaviour)
    ctl(rig, "--linear", -0.5236, "drive", "--for", 0.6, *PATIENT_TTL)
    vehicle.base.wait_write(move(-100, -100))
    drives = wait_closing_zero(vehicle.client)
    assert not is_zero(drives[1])
    assert len({drive["id"] for drive in drives}) == len(drives)
    assert_parked(vehicle)
    assert vehicle.base.state()["x"] < 0


def test_the_ttl_stays_below_the_watchdog(rig):
    vehicle = rig.vehicle(safety={"watchdog_ms": 5000})
    ctl(rig, "drive", *WHEELS, "--for", 0.01, *PATIENT_TTL)
    assert wait_closing_zero(vehicle.client)[1]["ttl_ms"] == 4000


def test_says_when_it_is_limited(rig):
    rig.vehicle(safety={"max_linear": 5.2, "max_angular": 5})
    arguments = ("drive", "--linear", 5.2, "--angular", 5, "--for", 0.01, *PATIENT_TTL)
    assert "limited" in ctl(rig, *arguments).stdout
    assert ctl_json(rig, *arguments)["limited"]


def test_a_refused_setpoint_moves_nothing(rig, vehicle):
    assert "takes speeds" in ctl(rig, "drive", "--left-pwm", 5, "--right-pwm", 5, status=1).stderr
    assert ctl_json(rig, "drive", "--linear", 99, status=1)["error"] == "out_of_range"
    assert not vehicle.base.moves()


def test_does_not_disturb_another_driver(rig, vehicle):
    vehicle.drive_off()
    assert "(busy)" in ctl(rig, "drive", "--linear", -0.1, status=1).stderr
    assert vehicle.client.state()["driver"] == "tester"


@either_gateway
def test_takes_over_from_a_lower_priority(rig, rule):
    vehicle = rig.vehicle(safety={"priorities": {"operator": 10}})
    vehicle.drive_off(rpm=-100)
    with driving(rig, vehicle, "--source", "operator:1", port=LossyLink(rig, rule).port) as child:
        vehicle.client.wait_event(type="stop", source="operator:1")
        vehicle.base.wait_state(left_rpm=100)
        child.terminate()
        finish(child, 0)


@either_gateway
def test_a_stop_under_its_own_name_ends_it_too(rig, vehicle, rule):
    lose = losing("reply", condition=lambda reply: not reply["ok"])
    link = LossyLink(rig, lambda topic, body: lose(topic, rule(topic, body)))
    with driving(rig, vehicle, "--source", "me", port=link.port) as child:
        vehicle.client.ok("stop", source="me")
        wait_closing_zero(vehicle.client)
        assert "stopped by me" in finish(child, 1)[1]


@pytest.mark.slow
def test_drives_right_after_a_stop_a_reset_or_itself(rig, vehicle):
    for before in ([], ["stop"], ["estop", "reset"]) * 3:
        for verb in before:
            ctl(rig, verb)
        ctl(rig, "drive", *WHEELS, "--for", 0.01, "--source", "me", *PATIENT_TTL)
    ticks = [drive["tick"] for drive in sent(vehicle.client, "drive")]
    assert ticks == sorted(ticks) and not vehicle.client.bodies("reply", ok=False)


def test_a_lost_closing_zero_is_repeated(rig, vehicle):
    rule = losing("cmd/drive", 2,
                  lambda drive: is_zero(drive) and len(link.bodies("cmd/drive")) > 1)
    link = LossyLink(rig, rule)
    with driving(rig, vehicle, port=link.port) as child:
        child.terminate()
        finish(child, 0)
    assert_parked(vehicle)


@pytest.mark.slow
@pytest.mark.sanitized
def test_a_signal_ends_with_a_zero(rig, vehicle):
    for how, arguments, status in [
        (signal.SIGINT, (), 0), (signal.SIGTERM, (), 0), (signal.SIGHUP, (), 1),
        (signal.SIGQUIT, (), 1), (signal.SIGTSTP, (), 1), (signal.SIGTERM, ("--for", 600), 1),
        (signal.SIGINT, ("--for", 600), -signal.SIGINT),
    ]:
        start = now()
        with driving(rig, vehicle, *arguments) as child:
            child.send_signal(how)
            finish(child, status)
        wait_closing_zero(vehicle.client, start)
        assert_parked(vehicle)


def test_a_closed_pipe_ends_with_a_zero(rig, vehicle):
    with driving(rig, vehicle) as child:
        child.stdout.close()
        assert "output was closed" in finish(child, 1)[1]
    wait_closing_zero(vehicle.client)
    assert_parked(vehicle)


def test_without_any_output_it_stops_but_does_not_drive_on(rig, vehicle):
    def run_closed(*arguments):
        command = command_line(rig.broker_port, *arguments)
        with spawned(["sh", "-c", 'exec "$@" >&-', "sh", *command]) as child:
            return finish(child, 1)[1]

    assert "output was closed" in run_closed("drive", *WHEELS, *PATIENT_TTL)
    assert_parked(vehicle)
    assert "could not be written" in run_closed("estop")
    vehicle.client.wait_cause("ESTOP")


@pytest.mark.slow
@pytest.mark.sanitized
def test_when_killed_the_setpoint_runs_out(rig, vehicle):
    with driving(rig, vehicle, "--ttl-ms", 1000) as child:
        child.kill()
    assert_parked(vehicle)


def test_does_not_resume_after_being_frozen(rig, vehicle):
    with driving(rig, vehicle, "--ttl-ms", 1000) as child:
        vehicle.client.state(lambda state: state["driver"])
        child.send_signal(signal.SIGSTOP)
        vehicle.client.state(driver=None)
        thawed = now()
        child.send_signal(signal.SIGCONT)
        finish(child, 1)
    wait_closing_zero(vehicle.client)
    assert all(map(is_zero, sent(vehicle.client, "drive", thawed)))


@pytest.mark.parametrize("verb, reasons", [
    ("stop", {"stopped", "needs_neutral", "stale"}), ("estop", {"stopped", "e_stopped"})])
def test_a_stop_ends_it_for_good(rig, vehicle, verb, reasons):
    with background(rig, "drive", *WHEELS, *PATIENT_TTL, "--json") as child:
        vehicle.base.wait_under_way()
        vehicle.client.ok(verb)
        accepted, failure = documents(finish(child, 1)[0])
    assert accepted["ok"] and failure["error"] in reasons
    wait_closing_zero(vehicle.client)
    vehicle.wait_at_rest()


def test_a_lost_broker_ends_it(rig, vehicle):
    relay = rig.relay(rig.broker_port)
    with driving(rig, vehicle, port=relay.port) as child:
        relay.cut()
        assert "lost the broker" in finish(child, 1)[1]
    assert relay.attempts == 1


@pytest.mark.slow
@pytest.mark.sanitized
def test_a_silent_link_ends_it(rig, vehicle):
    relay = rig.relay(rig.broker_port)
    with driving(rig, vehicle, "--ttl-ms", 1000, port=relay.port) as child:
        relay.half_open()
        assert "lapsed" in finish(child, 1)[1]
    assert_parked(vehicle)


def test_a_dead_gateway_ends_it(rig, vehicle):
    with driving(rig, vehicle) as child:
        vehicle.gateway.kill()
        assert "offline" in finish(child, 1)[1]

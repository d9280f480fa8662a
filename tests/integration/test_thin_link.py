"""mqtt.publish: fewer messages, with safety as prompt as before."""

import pytest
from pytest import approx

from harness import now, vehicle_config, wait_for


def gaps(bodies, clock):
    return [later[clock] - earlier[clock] for earlier, later in zip(bodies, bodies[1:])]


@pytest.mark.slow
@pytest.mark.sanitized
def test_intervals_thin_out_each_topic(rig):
    publish = {"state_ms": 400, "devices_ms": 600, "metrics_ms": 1500}
    client = rig.vehicle(mqtt={"publish": publish}).client
    limits = client.describe()["limits"]
    assert (limits["state_ms"], limits["devices_ms"]) == (400, 1000)
    start = now()
    wait_for(lambda: len(client.bodies("metrics")) >= 2, "two metrics")
    for topic, least in (("state", 400), ("devices/base", 600)):
        measured = gaps(client.bodies(topic, start), "ts")
        assert min(measured) == approx(least, abs=110), topic
    assert gaps(client.bodies("metrics"), "ts")[0] == approx(1500, abs=400)
    assert client.bodies("metrics")[-1]["devices"]["base"]["poll_hz"] > 5


def test_safety_change_does_not_wait_for_the_interval(rig):
    base = rig.simulator()
    rig.gateway(vehicle_config(base.port, commands={"max_age_ms": 60000},
                               mqtt={"publish": {"state_ms": 30000}}))
    rig.client.wait("state", after=0, status="IDLE")
    start = now()
    rig.client.ok("estop")
    rig.client.wait("state", after=start, status="E_STOPPED")
    rig.client.wait("state", lambda state: state["stop"]["confirmed"], after=start)
    base.wait_polls(5)
    assert [state["stop"]["confirmed"] for state in rig.client.bodies("state", start)] == [
        False, True]


def test_interval_that_would_make_ticks_stale_is_refused(rig):
    config = vehicle_config(rig.port(), commands=None, mqtt={"publish": {"state_ms": 501}})
    result = rig.configure(config).run("--check")
    assert result.returncode == 2
    assert "mqtt.publish.state_ms: must be at most half of commands.max_age_ms" in result.stderr

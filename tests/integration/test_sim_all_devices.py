"""examples/all-devices.json, on the simulator that the manual starts for it."""

import re

import pytest

from harness import build, merged, now, shipped
from harness.config import PATIENT
from harness.simulation import AnyVehicle, simulate


def start_example(rig):
    """Only the port and the paths are moved out of the way of other tests."""
    manual = (build.ROOT / "docs" / "simulator.md").read_text()
    command = re.search(r"^gateway-sim \\\n(.*?) &$", manual, re.M | re.S)[1].replace("\\", "")
    port, folder = rig.port(), f"{rig.directory}/"
    sim = simulate(rig, command.replace("1502", str(port)).replace("/tmp/", folder).split())
    config = merged(shipped.load(build.ROOT / "examples" / "all-devices.json"), PATIENT)
    del config["mqtt"]
    for bus, simulated in zip(config["buses"], sim.buses(), strict=True):
        bus.update({"path": bus["path"].replace("/tmp/", folder)} if "path" in bus
                   else {"port": {1502: port}[bus["port"]]})
        assert bus["devices"] == simulated["devices"]
        if "timeout_ms" in simulated:
            bus["timeout_ms"] = simulated["timeout_ms"]
    return sim, AnyVehicle(sim["base"], rig.gateway(config), rig.client)


@pytest.mark.slow
def test_one_gateway_runs_every_family(rig):
    sim, vehicle = start_example(rig)
    base, _, client = vehicle
    sim["motor"].set(voltage_bus=23.5)
    sim["dish"].set(azimuth=1234)
    sim["tbot"].set(push_rpm=30)
    sim["magni"].set(override={"0x2D": 0xFFFB0007})
    client.wait_points("base", battery_level=100)
    client.wait_points("motor", voltage_bus=23.5)
    client.wait_points("dish", azimuth_position=1234)
    client.wait_points("tbot", filtered_left_rpm=30)
    client.wait_points("magni", left_position_error=-5, right_position_error=7)
    sim["tbot"].set(push_rpm=0)

    vehicle.wait_ready()
    vehicle.drive_off()
    client.ok("action", device="dish", action="move_absolute",
              params={"axis": "azimuth", "steps": 100000, "step_time": 1000})
    sim["dish"].wait_state(moving=True)
    start = now()
    client.ok("estop")
    base.wait_state(status="E_STOPPED", moving=False)
    sim["dish"].wait_state(moving=False)
    for name in ("tbot", "magni"):
        sim[name].wait_stop(start)
        assert sim[name].moves() == []
    vehicle.reset()
    assert not base.state()["moving"] and not sim["dish"].state()["moving"]
    assert sim["motor"].writes() == []

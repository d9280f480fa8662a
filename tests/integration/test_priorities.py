"""An operator takes the vehicle from a program."""

from harness import STOP


def test_higher_priority_takes_over_through_neutral(rig):
    vehicle = base, _, client = rig.vehicle(
        safety={"priorities": {"operator": 10}, "priority_hold_ms": 60000})
    assert client.describe()["limits"]["priorities"] == {"operator": 10}
    moving = vehicle.drive_off(100, source="planner")
    assert client.error("drive", linear=0, source="operators") == "busy"
    assert client.error("drive", linear=0.1, source="operator:a") == "needs_neutral"
    client.state(driver="planner")

    client.ok("drive", linear=0, source="operator:a")
    stopped = base.wait_write(STOP, moving).t
    client.wait_event(type="stop", source="operator:a")
    assert client.error("drive", linear=0, source="planner") == "busy"
    assert client.error("drive", linear=0.1, source="planner") == "busy"
    vehicle.check_no_move(stopped)

    vehicle.drive_off(50, source="operator:a")
    assert client.error("drive", linear=0, source="operator:b") == "busy"
    client.state(driver="operator:a")

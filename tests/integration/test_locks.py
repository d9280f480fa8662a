"""The order of the daemon's locks. The rig fails the test on a report from ThreadSanitizer."""

import pytest

from harness import build, start_vehicle_with_lift

SUPPRESSIONS = build.ROOT / "tests" / "integration" / "harness" / "tsan.supp"


def test_every_thread_takes_the_locks_in_one_order(rig):
    if "thread" not in build.option("GATEWAY_SANITIZE"):
        pytest.skip("needs a build with GATEWAY_SANITIZE=thread")
    vehicle, lift = start_vehicle_with_lift(
        rig, env={"TSAN_OPTIONS": f'suppressions="{SUPPRESSIONS}"'})
    vehicle.drive_off()
    assert lift.act("raise", height=1) is None
    lift.server.stop()
    lift.wait_online(False)
    vehicle.client.ok("estop")
    vehicle.reset()
    vehicle.client.ok("incidents")
    vehicle.client.wait("metrics")

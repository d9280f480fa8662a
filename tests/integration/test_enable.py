"""A drive that must be enabled, on pymodbus. Like a real one, its e-stop only disables it."""

import pytest

from harness import device, merged, now, plain_config, profile, tcp_bus, wait_for
from harness.equipment import words

CONTROL, SPEEDS, MEASURED, ENABLED = 10, 0, 0, 2
ENABLE, HALT, CLEAR = (8,), (5,), (6,)
DISABLED = [{"point": "enabled", "equals": False}]
ZERO = [{"set": {"left": 0, "right": 0}}]
RPM = {"type": "int16", "unit": "rpm", "min": -300, "max": 300}
DRIVE = profile(
    {"left": {"address": 0, "access": "write", **RPM},
     "right": {"address": 1, "access": "write", **RPM},
     "control": {"address": CONTROL, "access": "write"},
     "left_now": {"table": "input", "address": 0, **RPM},
     "right_now": {"table": "input", "address": 1, **RPM},
     "enabled": {"table": "input", "address": ENABLED, "type": "bool"}},
    geometry={"wheel_base": 0.5, "wheel_radius": 0.1},
    roles={"drive": {"writes": ZERO, "left": "left", "right": "right"}, "stop": ZERO,
           "estop": words(CONTROL, *HALT), "reset": words(CONTROL, *CLEAR),
           "wheels": {"left": "left_now", "right": "right_now"}})
FORMS = {
    "list": {"enable": words(CONTROL, *ENABLE)},
    "when": {"enable": {"writes": words(CONTROL, *ENABLE), "when": DISABLED}},
    "setup": {"setup": {"writes": ZERO + words(CONTROL, *ENABLE)}},
    "setup-when": {"setup": {"writes": ZERO + words(CONTROL, *ENABLE), "when": DISABLED}},
}


class Drive:
    def __init__(self, rig, roles, **sections):
        self.server = rig.modbus_server(holding={SPEEDS: [0, 0], CONTROL: 0}, input={0: [0, 0, 0]})
        self.server.after_request = self._follow
        self.can_be_enabled = True
        self.enabled_at_speed = False
        self.client = rig.client
        config = plain_config(tcp_bus(self.server.port, device("base", "drive")),
                              vehicle={"drive": "base", "battery": "none"}, **sections)
        self.gateway = rig.gateway(config, {"drive": merged(DRIVE, {"roles": roles})})

    def _follow(self, request):
        speeds = self.server.get("holding", SPEEDS, 2)
        if request.values == ENABLE and self.can_be_enabled:
            self.enabled_at_speed |= any(speeds)
            self.server.set("input", ENABLED, 1)
        if request.values == HALT:
            self.server.set("input", ENABLED, 0)
        self.server.set("input", MEASURED, *(speeds if self.is_enabled() else [0, 0]))

    def is_enabled(self):
        return self.server.get("input", ENABLED) == [1]

    def drive_off(self):
        self.client.wait_ready()
        self.client.ok("drive", linear=0)
        self.client.ok("drive", left_rpm=50, right_rpm=50)
        wait_for(lambda: self.server.get("input", MEASURED) == [50], "the wheels to turn")


@pytest.mark.slow
@pytest.mark.sanitized
@pytest.mark.parametrize("roles", FORMS.values(), ids=FORMS)
def test_nothing_enables_a_drive_under_an_estop_and_a_reset_does(rig, roles):
    drive = Drive(rig, roles)
    server, client = drive.server, drive.client
    drive.drive_off()
    client.ok("estop")
    stopped = server.wait_write(HALT).t
    drive.gateway.stop()
    assert drive.gateway.run("--safe-stop").returncode == 0
    drive.gateway.start(client)
    server.wait_reads(15, now())
    assert set(server.written(stopped)) == {HALT}

    client.ok("reset")
    wait_for(drive.is_enabled, "the drive to be enabled")
    assert not drive.enabled_at_speed
    drive.drive_off()


def test_drive_is_not_enabled_while_a_gentle_cause_blocks_motion(rig):
    rule = {"name": "OFF", "device": "base", "point": "left_now", "below": 1000, "action": "gentle"}
    drive = Drive(rig, FORMS["when"], safety={"rules": [rule]})
    drive.client.wait_cause("OFF")
    drive.server.wait_reads(8, now())
    assert ENABLE not in drive.server.written()
    assert drive.client.error("write", device="base", values={"control": 8}) == "forbidden"


def test_drive_that_drops_out_on_the_move_is_a_fault_and_does_not_go_on(rig):
    drive = Drive(rig, FORMS["when"])
    drive.drive_off()
    dropped = now()
    drive.server.set("input", ENABLED, 0)
    drive.client.wait_cause("DEVICE_FAULT", latched=True)
    drive.server.wait_reads(8, now())
    assert ENABLE not in drive.server.written(dropped)


def test_setpoint_does_not_wait_for_a_drive_that_will_not_be_enabled(rig):
    drive = Drive(rig, FORMS["when"])
    wait_for(drive.is_enabled, "the drive to be enabled")
    drive.can_be_enabled = False
    dropped = now()
    drive.server.set("input", ENABLED, 0)
    drive.server.wait_write(ENABLE, dropped)
    drive.client.ok("drive", linear=0)
    drive.client.ok("drive", left_rpm=50, right_rpm=50)
    drive.client.wait_cause("DEVICE_FAULT", latched=True)
    assert (50, 50) not in drive.server.written()

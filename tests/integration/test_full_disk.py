"""A state directory that is full or read-only, on a small file system in a namespace of our own."""

import signal

import pytest

from harness import ESTOP, STOP, now, vehicle_config, wait_for
from harness.process import Process, run


class Disk(Process):
    def __init__(self, directory):
        self.path = directory / "disk"
        self.path.mkdir()
        script = 'mount -t tmpfs -o size=512k none "$0" && echo mounted && exec sleep 600'
        super().__init__(["unshare", "-rm", "sh", "-c", script, self.path], directory / "disk.log")

    def close(self):
        self.kill()

    @property
    def enter(self):
        return ["nsenter", "-t", str(self.pid), "-U", "-m", "--preserve-credentials"]

    def shell(self, script):
        return run(*self.enter, "sh", "-c", f'cd "$0" && {script}', self.path)

    def fill(self):
        assert "No space" in self.shell("cat /dev/zero >>filler").stderr

    def remount(self, mode):
        assert self.shell(f'mount -o remount,bind,{mode} "$0"').returncode == 0


@pytest.fixture
def parts(rig):
    if run("unshare", "-rm", "true").returncode:
        pytest.skip("needs user namespaces, to mount a small file system")
    disk = rig.adopt(Disk(rig.directory))
    disk.launch()
    disk.wait_log("mounted")
    base = rig.simulator("found", watchdog_ms=60000)
    gateway = rig.configure(vehicle_config(base.port, state_dir=str(disk.path / "state")))
    gateway.command[:0] = disk.enter
    gateway.start(rig.client)
    rig.client.wait_ready()
    return disk, base, gateway, rig.client


def check_estop_outlives_the_daemon(base, gateway, client, how):
    stopped = base.wait_write(ESTOP).t
    gateway.end(how)
    assert gateway.run("--safe-stop").returncode == 0
    gateway.start(client)
    client.wait_cause("ESTOP", latched=True)
    base.wait_polls()
    assert set(base.written(stopped)) == {ESTOP}


@pytest.mark.slow
@pytest.mark.sanitized
@pytest.mark.parametrize("how", [signal.SIGTERM, signal.SIGKILL])
def test_latch_is_saved_on_a_full_disk(parts, how):
    disk, base, gateway, client = parts
    disk.fill()
    wait_for(lambda: client.ok("estop", source="guard")["saved"], "the latch to be saved")
    assert client.bodies("events", name="LATCH_UNSAVED") == []
    check_estop_outlives_the_daemon(base, gateway, client, how)
    assert client.causes()["ESTOP"]["source"] == "guard"

    client.ok("reset")
    gateway.stop()
    gateway.start(client)
    client.wait_ready()
    assert client.causes() == {}


@pytest.mark.slow
@pytest.mark.sanitized
@pytest.mark.parametrize("how", [signal.SIGTERM, signal.SIGKILL])
@pytest.mark.parametrize("trouble", ["read-only", "no-reserve"])
def test_latch_that_cannot_be_saved_is_reported_and_still_holds(parts, trouble, how):
    disk, base, gateway, client = parts
    if trouble == "read-only":
        disk.remount("ro")
    else:
        disk.shell("rm state/latches.json.reserve")
        disk.fill()
    reply = client.ok("estop")
    if trouble == "read-only":
        assert not reply["saved"] and "not saved" in reply["message"]
        warning = client.wait_cause("LATCH_UNSAVED", blocks_motion=False)
        assert "Read-only file system" in warning["message"]
    else:
        client.wait_event(name="LATCH_UNSAVED", type="raised")
    check_estop_outlives_the_daemon(base, gateway, client, how)

    disk.remount("rw")
    disk.shell("rm -f filler")
    client.state(lambda state: all(each["name"] != "LATCH_UNSAVED" for each in state["errors"]))
    client.ok("reset")
    gateway.stop()
    ended = now()
    assert gateway.run("--safe-stop").returncode == 0
    assert set(base.written(ended)) == {STOP}

"""Faults of a CAN bus while driving, over slcan. tests/vm has the same for SocketCAN."""

import time

import pytest

from harness import now, stays, wait_for
from harness.can_bus import AT_REST, CRUISE, ZERO, bus_metrics, drive_off, recover, tbot_config
from harness.slcan_peer import start_peer

FOR_EVER = 10 ** 9
STALL_SECONDS = 3


def start(rig, answers, timeout_ms=1000, **sections):
    peer = start_peer(rig, *AT_REST, answers=answers)
    gateway = rig.gateway(tbot_config(peer.bus(timeout_ms=timeout_ms), **sections))
    rig.client.wait_ready()
    drive_off(rig.client, peer)
    return peer, gateway, rig.client


@pytest.mark.slow
@pytest.mark.parametrize("answers", [True, False], ids=["answering", "silent"])
def test_a_full_queue_is_counted_and_stops_motion_only_if_it_lasts(rig, answers):
    peer, gateway, client = start(rig, answers)
    peer.refusals = 1
    bus_metrics(client, lambda bus: bus["queue_full"] == 1 and bus["connects"] == 1)
    peer.wait_frame(CRUISE, count=3)
    assert client.causes() == {} and ZERO not in peer.changes(peer.wait_frame(CRUISE, after=0))

    peer.refusals = FOR_EVER
    client.wait_cause("DEVICE_LOST")
    gateway.wait_log("the send queue has been full for 1000 ms")
    ended, peer.refusals = now(), 0
    recover(client, peer, ended)


@pytest.mark.slow
def test_a_stop_replaces_the_setpoint_that_a_stalled_port_did_not_take(rig):
    peer, _, client = start(rig, answers=False, timeout_ms=10000)
    peer.stall(True)
    bus_metrics(client, lambda bus: bus["queue_full"] > 0)
    client.ok("estop")
    client.state(status="E_STOPPED")
    released = now()
    peer.stall(False)
    peer.wait_frame(ZERO, released, count=5)
    assert peer.changes(released) == [ZERO]


@pytest.mark.slow
@pytest.mark.parametrize("fault", ["port", "cable"])
def test_old_setpoints_never_leave_after_a_long_stall(rig, fault):
    peer, _, client = start(rig, answers=fault == "cable", safety={"stale_ms": 1000})
    if fault == "port":
        peer.stall(True)
    else:
        peer.cut_cable()
    began = now()
    client.wait_cause("DEVICE_LOST")
    time.sleep(max(0, began + STALL_SECONDS - now()))
    released = now()
    if fault == "port":
        peer.stall(False)
    else:
        peer.mend_cable()
    recover(client, peer, released)
    assert peer.frames(released)[0] == ZERO


@pytest.mark.slow
def test_errors_bus_off_and_a_vanished_adapter(rig):
    peer, gateway, client = start(rig, answers=True, timeout_ms=10000)
    peer.inject(b"e1c\rsw097003\r")
    bus = bus_metrics(client, lambda bus: bus["state"] == "error-warning")
    assert (bus["error_frames"], bus["rx_errors"], bus["tx_errors"]) == (2, 97, 3)
    assert client.causes() == {}

    def first_stop_after(fault):
        began = now()
        fault()
        return peer.wait_frame(ZERO, began)

    recover(client, peer, first_stop_after(lambda: peer.inject(b"sb256256\r")))
    assert bus_metrics(client)["bus_offs"] == 1 and peer.commands.count("O") == 2
    assert "bus-off" in client.wait_event(up=False)["message"]

    def keep_failing():
        wait_for(lambda: peer.inject(b"e1a\r") or "keep coming: no node ack" in gateway.log,
                 "errors to last")
        stays(lambda: peer.inject(b"e1a\r") or "DEVICE_LOST" in client.causes(), "the fault", 0.5)
    recover(client, peer, first_stop_after(keep_failing))

    def replug():
        peer.unplug()
        client.wait_cause("DEVICE_LOST")
        peer.plug()
    recover(client, peer, first_stop_after(replug))
    gateway.wait_log("the adapter is gone")

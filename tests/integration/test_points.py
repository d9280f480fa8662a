"""read, write and action, against pymodbus."""

from harness import LIFT, merged, now, start_equipment, start_lift, start_vehicle_with_lift
from harness.equipment import LIFT_TABLES, SAFETY_REGISTER, words


def test_every_readable_point_is_published(lift):
    sample = lift.client.wait_points(
        "lift", limit=300, trim=0, mode=0, jog=0, station=1, horn=False, volume=0, serial=None,
        load=40, door=0, temperature=21.5, lamp=False, at_top=True)
    assert "beep" not in sample["points"]
    assert sample["bad"] == {"serial": "unread"}
    assert lift.server.reads(address=9) == []


def test_read_asks_the_device(lift):
    for serial in (1, 2):
        lift.server.set("holding", 9, serial)
        assert lift.client.ok("read", device="lift", points=["serial"])["values"] == {
            "serial": serial}
    lift.server.set("input", 0, 1001)
    reply = lift.client.ok("read", device="lift")
    assert reply["values"].keys() == LIFT["points"].keys() - {"beep"}
    assert (reply["values"]["load"], reply["bad"]) == (None, {"load": "out_of_range"})


def test_write_is_stored_and_read_back(lift):
    lift.client.ok("write", device="lift", values={"limit": 800, "mode": "FAST", "lamp": True},
                   source="anna")
    assert lift.server.get("holding", 0, 3) == [800, 0, 5]
    assert lift.server.get("coil", 0) == [True]
    lift.client.wait_event(type="write", source="anna", device="lift", ok=True)
    assert lift.write(mode=1, beep=3) is None
    assert (lift.server.get("holding", 2), lift.server.get("holding", 7)) == ([1], [3])
    assert lift.server.reads(address=7) == []


def test_scaled_signed_value_is_rounded_onto_the_wire(lift):
    assert [lift.write(trim=value) for value in (-0.1, 0.3, 0.26, 4000, "0.3")] == [
        None, None, None, "out_of_range", "invalid"]
    assert lift.commanded() == [(1, (0xFFFF,)), (1, (3,)), (1, (3,))]


def test_bit_field_write_keeps_the_bits_around_it(lift):
    lift.server.set("holding", 5, 0xFF0E)
    assert lift.write(volume=5) is None
    assert lift.write(horn=True) is None
    assert lift.write(volume=8) == "out_of_range"
    assert lift.commanded() == [(5, (0xFF5E,)), (5, (0xFF5F,))]


def test_acknowledged_write_that_was_not_stored_is_a_mismatch(lift):
    lift.server.after_request = lambda _: lift.server.set("holding", 0, 300)
    assert lift.write(limit=500) == "mismatch"
    assert lift.commanded() == [(0, (500,))]
    lift.client.wait_event(type="write", ok=False)


def test_command_is_checked_whole_before_any_of_it_is_written(lift):
    for values, error in [({"nope": 1}, "unknown_point"), ({"load": 1}, "forbidden"),
                          ({"station": 2}, "forbidden"), ({"mode": 2}, "out_of_range"),
                          ({"jog": -1}, "out_of_range"), ({"jog": 2**32 + 1}, "out_of_range"),
                          ({"jog": None}, "invalid"), ({"lamp": "on"}, "invalid")]:
        assert lift.write(limit=500, **values) == error, values
    for verb, fields, error in [
        ("write", {"device": "nope", "values": {"limit": 1}}, "unknown_device"),
        ("write", {"device": "lift", "values": {}}, "invalid"),
        ("write", {"device": "lift", "values": [1]}, "invalid"),
        ("write", {"values": {"limit": 1}}, "invalid"),
        ("read", {"device": "nope"}, "unknown_device"),
        ("read", {"device": "lift", "points": ["load", "nope"]}, "unknown_point"),
        ("read", {"device": "lift", "points": "load"}, "invalid"),
        ("action", {"device": "nope", "action": "chime"}, "unknown_device"),
        ("action", {"device": "lift"}, "invalid"),
        ("drive", {"linear": 0}, "forbidden"),
    ]:
        assert lift.client.error(verb, **fields) == error, (verb, fields)
    assert [lift.act("nope"), lift.act("calibrate"), lift.act("raise"),
            lift.act("raise", height=801), lift.act("chime", volume=1)] == [
        "unknown_action", "forbidden", "invalid", "out_of_range", "invalid"]
    lift.client.ok("read", device="lift")
    assert lift.commanded() == []


def test_action_writes_its_words_with_the_parameters_in_place(lift):
    assert [lift.act("raise", height=750), lift.act("chime"), lift.act("chime", count=5),
            lift.act("nudge")] == [None] * 4
    assert lift.commanded() == [(10, (0x1100, 750)), (10, (7, 2)), (10, (7, 5)), (3, (1,))]
    lift.client.wait_event(type="action", source="tester", device="lift", ok=True)


def test_steps_of_an_action_keep_their_order_and_pauses(rig):
    pulse = [{"set": {"lamp": True}, "wait_ms": 300}, {"set": {"lamp": False}}]
    unit = start_equipment(rig, merged(LIFT, {"actions": {"blink": {"writes": pulse}}}),
                           LIFT_TABLES)
    assert unit.act("blink") is None
    on, off = unit.server.writes()[-2:]
    assert (on.values, off.values) == ((1,), (0,)) and off.t - on.t >= 0.3


def test_estop_cuts_a_motion_action_short(rig):
    steps = [{**words(10, 1)[0], "wait_ms": 1000}] * 4 + words(10, 2)
    model = merged(LIFT, {"actions": {"climb": {"motion": True, "writes": steps}}})
    unit = start_equipment(rig, model, LIFT_TABLES)
    reply = unit.client.begin("action", device="unit", action="climb")
    unit.server.wait_write((1,))
    unit.client.ok("estop")
    assert not reply()["ok"]
    unit.server.wait_reads(8, now())
    assert (10, (2,)) not in unit.commanded()


def test_configuration_can_allow_what_is_protected(rig):
    lift = start_lift(rig, allow=["calibrate"])
    assert (lift.act("calibrate"), lift.write(station=2)) == (None, "forbidden")
    assert lift.commanded() == [(10, (8,))]


def test_motion_points_and_actions_are_refused_while_a_cause_blocks(rig):
    vehicle, lift = start_vehicle_with_lift(rig)

    def errors():
        return {lift.write(jog=1), lift.act("raise", height=1), lift.act("nudge")}

    vehicle.base.set(override={"battery_level": 4})
    lift.client.wait_cause("BATTERY_CRITICAL")
    assert errors() == {"battery_critical"}
    vehicle.base.set(override={}, error=1)
    lift.client.state(lambda state: [each["code"] for each in state["errors"]] == [1])
    assert errors() == {"faulted"}
    lift.client.ok("estop")
    assert errors() == {"e_stopped"}
    assert lift.write(limit=5) is None
    assert lift.commanded() == [(0, (5,))]


def test_exception_from_the_device_is_a_device_error(rig):
    tables = {**LIFT_TABLES, "holding": {0: [0] * 6, SAFETY_REGISTER: 0}}
    unit = start_equipment(rig, LIFT, tables)
    assert (unit.write(beep=1), unit.act("chime")) == ("device_error", "device_error")
    assert unit.write(limit=1) is None
    assert {request.connection for request in unit.server.requests()} == {1}


def test_unanswered_write_times_out_and_is_not_retried(rig):
    lift = start_lift(rig, bus={"timeout_ms": 700})
    lift.server.ignores = lambda request: request.values == (500,)
    assert lift.write(limit=500) == "timeout"
    lift.server.wait_reads(12, now())
    assert lift.commanded() == [(0, (500,))]


def test_command_to_a_dead_device_is_not_delivered_when_it_revives(lift):
    lift.server.stop()
    lift.wait_online(False)
    assert {lift.write(limit=500), lift.act("chime"),
            lift.client.error("read", device="lift")} == {"offline"}
    lift.server.start()
    lift.wait_online()
    assert lift.write(limit=7) is None
    assert lift.commanded() == [(0, (7,))]


def test_full_queue_answers_busy_and_loses_no_reply(lift):
    client = lift.client
    lift.server.ignores = lambda _: True
    start = now()
    replies = [client.begin("write", device="lift", values={"limit": each}) for each in range(200)]
    client.wait("reply", after=start, error="busy")
    lift.server.stop()
    assert {reply()["error"] for reply in replies} <= {"busy", "offline", "timeout"}
    client.wait("metrics", lambda body: body["buses"]["eth"]["drops"] > 0)


def test_repeat_gets_the_earlier_reply_and_does_not_run(lift):
    chime = {"id": "once", "device": "lift", "action": "chime"}
    assert lift.client.ok("action", **chime) == lift.client.ok("action", **chime)
    serial = {"id": "once", "device": "lift", "points": ["serial"]}
    first = lift.client.ok("read", **serial)
    lift.server.set("holding", 9, 1)
    assert lift.client.ok("read", **serial) == first
    assert lift.commanded() == [(10, (7, 2))]


def test_repeat_of_a_command_that_is_still_running_does_not_run(lift):
    payload = lift.client.compose(device="lift", action="chime")
    for _ in range(3):
        lift.client.publish("action", payload)
    assert lift.write(limit=1) is None
    assert lift.commanded() == [(10, (7, 2)), (0, (1,))]


def test_what_is_no_repeat_runs(lift):
    def act(action, **fields):
        return lift.client.error("action", **{"id": "same", "device": "lift", "action": action,
                                              **fields})

    assert act("chime", ts=1) == "stale"
    assert [act("chime"), act("chime", source="other"), act("chime", params={"count": 3}),
            act("chime", id=None), act("chime", id=None), act("halt"), act("halt")] == [None] * 7
    assert [values for _, values in lift.commanded()] == [
        (7, 2), (7, 2), (7, 3), (7, 2), (7, 2), (9,), (9,)]

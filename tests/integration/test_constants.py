"""A profile's constants, and the products in which it uses them."""

import json

import pytest

from ctl_support import ctl
from harness import device, manual, merged, plain_config, profile, tcp_bus
from harness.can_bus import can_profile
from harness.equipment import setting
from harness.shipped import shipped_profile

WINCH = profile(
    {"model": {"address": 0},
     "limit": setting(1, scale={"divide": ["ratio"]}, unit="rpm", description="ratio"),
     "multiply": setting(2, enum={"divide": 1, "multiply": 2})},
    identity=[{"point": "model", "equals": {"multiply": ["model"]}}],
    constants={"ratio": {"min": 1, "max": 50, "integer": True, "description": "Of the gear"},
               "model": {"min": 0, "max": 65535, "default": "0x4C31"},
               "timeout": {"min": 0, "max": 100, "default": 0.07, "unit": "s"}},
    options={"gear": {"choices": {"any": {}, "stock": {"constants": {"ratio": {"default": 9}}}}}},
    actions={"arm": {"writes": [{"set": {"multiply": "divide"}},
                                {"table": "holding", "address": 3,
                                 "words": [{"multiply": ["timeout", 100]}]}]}})
REGISTERS = {0: [0x4C31, 100, 0, 0]}


def winch(name="winch", unit=1, **constants):
    return device(name, "winch", unit, constants=constants)


def check(rig, *devices, model=WINCH):
    """The profile is saved as it is, since not every one here fits the schema."""
    gateway = rig.configure(plain_config(tcp_bus(502, *devices)))
    (gateway.config_path.with_name("profiles") / "winch.json").write_text(json.dumps(model))
    return gateway.run("--check")


def refusals(result):
    assert result.returncode == 2
    return [line.split(".json: ")[1] for line in result.stderr.splitlines() if ".json: " in line]


def test_numbers_are_replaced_and_names_and_text_are_not(rig):
    server = rig.modbus_server(holding=REGISTERS)
    rig.gateway(plain_config(tcp_bus(server.port, winch(ratio=8))), {"winch": WINCH})
    rig.client.wait_points("winch", limit=12.5)
    rig.client.ok("action", device="winch", action="arm")
    assert [(write.address, write.values) for write in server.writes()] == [(2, (1,)), (3, (7,))]
    described = rig.client.wait("describe", after=0)["devices"]["winch"]
    assert described["points"]["limit"]["description"] == "ratio" and described["node"] is None


def test_saved_parameters_keep_their_meaning_under_another_constant(rig):
    server = rig.modbus_server(units=(1, 2), holding=REGISTERS)
    rig.gateway(plain_config(tcp_bus(server.port, winch("a", ratio=3), winch("b", 2, ratio=6))),
                {"winch": WINCH})
    for name in "ab":
        rig.client.wait(f"devices/{name}", online=True)
    path = rig.directory / "saved.json"
    ctl(rig, "params", "save", "a", path)
    ctl(rig, "params", "load", "a", path)
    assert server.writes() == []
    ctl(rig, "params", "load", "b", path)
    assert [(write.unit, write.address, write.values) for write in server.writes()] == [
        (2, 1, (200,))]


def test_a_scan_knows_a_profile_that_needs_a_constant(rig):
    server = rig.modbus_server(holding=REGISTERS)
    gateway = rig.configure(plain_config(tcp_bus(server.port, winch(ratio=8))), {"winch": WINCH})
    result = gateway.run("--scan", "--units", "1-1")
    assert "matches profile winch" in result.stdout and "winch.json" not in result.stderr


def test_geometry_and_factors_give_the_speed_limits(rig):
    geared = {"point": "left_rpm", "factor": {"divide": ["ratio"]}}
    tbot = shipped_profile("tbot")
    del tbot["options"]
    tbot["roles"]["drive"] = {"writes": [{"set": {"left_rpm": 0, "right_rpm": 0}}],
                              "left": geared, "right": {**geared, "point": "right_rpm"}}
    tbot["geometry"]["wheel_radius"] = {"multiply": ["diameter"], "divide": [2, 1000]}
    tbot["constants"] = {"ratio": {"min": 1, "max": 50}, "diameter": {"min": 10, "max": 900}}
    bus = {"name": "can", "type": "socketcan", "interface": "can0", "devices": [
        {"name": "base", "profile": "own", "constants": {"ratio": 5, "diameter": 200}}]}
    config = plain_config(bus, vehicle={"drive": "base", "battery": "none"})
    plan = rig.configure(config, {"own": tbot}).run("--check").stdout
    assert "speed limits: 1.05 m/s" in plan and "100 rpm at a wheel" in plan


def test_an_option_may_give_a_default(rig):
    result = check(rig, {**winch(), "options": {"gear": "stock"}})
    assert "constant ratio: 9\n" in result.stdout and "constant timeout: 0.07 s\n" in result.stdout


def test_every_device_s_mistakes_are_reported(rig):
    result = check(rig, device("a", "winch", 1), winch("b", 2, ratio=51), winch("c", 3, ratio=1.5),
                   winch("d", 4, ratio=2, timeuot=1))
    assert refusals(result) == [
        "buses[0].devices[0].constants.ratio: missing; the profile needs a number from 1 to 50 "
        "(Of the gear)",
        "buses[0].devices[1].constants.ratio: 51 is outside the range 1 to 50",
        "buses[0].devices[2].constants.ratio: 1.5 is not a whole number",
        'buses[0].devices[3].constants.timeuot: unknown key; did you mean "timeout"?']


def test_a_result_that_does_not_fit_is_traced_to_the_constants(rig):
    assert refusals(check(rig, winch("a", ratio=2), winch("b", 2, ratio=2, timeout=0.075))) == [
        "actions.arm.writes[1].words: entry 0 must be a whole number of 16 bits",
        "buses[0].devices[1].constants: in case one is the cause: the profile was read with "
        "ratio = 2, model = 19505, timeout = 0.075"]


@pytest.mark.parametrize("scale, refusal", [
    ({"divide": ["ration"]}, '.divide: unknown constant "ration"; did you mean "ratio"?'),
    ({"divide": "ratio"}, ".divide: must be a list, in [ ]"),
    ({"divide": []}, ".divide: has 0 entries, but needs at least 1"),
    ({"divide": ["timeout"]}, ".divide: cannot divide by 0"),
    ({"multiply": ["timeout"]}, ": must not be 0"),
    ({"multiply": [1e300, 1e300]}, ": the result is too large"),
    ({"multiply": [{"divide": [2]}]},
     ".multiply: entry 0 must be a number, or the name of a constant"),
    ({"multiply": [2], "add": [1]}, ".add: unknown key"),
    ("ratio", ": must be a number, without quotes"),
])
def test_a_mistaken_product_is_refused(rig, scale, refusal):
    model = merged(WINCH, {"points": {"model": {"scale": scale}}})
    found = refusals(check(rig, winch(ratio=2, timeout=0), model=model))
    assert found[0] == f"points.model.scale{refusal}" and "timeout = 0" in found[-1]


@pytest.mark.parametrize("change, refusal", [
    ({"max": None}, "max: missing; this key is required"),
    ({"max": 0}, "max: 0 is outside the range 1 to 1e+15"),
    ({"default": 51}, "default: 51 is outside the range 1 to 50"),
    ({"default": {"multiply": ["model"]}}, "default: must be a number, without quotes"),
])
def test_a_mistaken_declaration_is_refused(rig, change, refusal):
    model = merged(WINCH, {"constants": {"ratio": change}})
    assert refusals(check(rig, winch(ratio=2), model=model)) == [f"constants.ratio.{refusal}"]


def test_the_examples_of_the_manual_fit_together(rig):
    motor = can_profile({"status": {"id": 9, "length": 4}},
                        {"rpm": {"frame": "status", "start_bit": 0, "bits": 32}},
                        **manual.document("profiles.md", '"step"'),
                        **manual.document("profiles.md", '"brake_current"'))
    bus = {"name": "can", "type": "socketcan", "interface": "can0",
           **manual.document("can.md", '"pole_pairs"')}
    plan = rig.configure(plain_config(bus), {"motor": motor}).run("--check").stdout
    assert "(id 0x029)" in plan and "(id 0x049)" in plan and "brake_current: 10 A" in plan

"""gatewayctl stop and estop: however they are typed, and whatever the link loses."""

import pytest

from ctl_support import command_line, ctl, ctl_json, documents, environment, sent
from harness import ESTOP, STOP, now, vehicle_config
from harness.process import run
from lossy_link import LossyLink, as_released, losing

ONE, OTHER, BOTH = {"agv1"}, {"agv2"}, {"agv1", "agv2"}


class Pair:
    def __init__(self, rig):
        self.rig = rig
        self.clients = {"agv1": rig.vehicle().client, "agv2": rig.new_client(prefix="agv/agv2")}
        config = vehicle_config(rig.simulator().port, vehicle={"id": "agv2"})
        rig.configure(config).start(self.clients["agv2"])

    def type(self, line, **variables):
        """Returns the result, and by verb the vehicles whose gateways obeyed it."""
        start = now()
        result = run(*command_line(self.rig.broker_port, *line.split()),
                     env=environment(**variables))
        obeyed = {}
        for name, client in self.clients.items():
            client.ok("incidents")  # Behind whatever was sent.
            for verb in ("stop", "estop"):
                if sent(client, verb, start):
                    client.wait("reply", after=start, command=verb, ok=True)
                    obeyed.setdefault(verb, set()).add(name)
        return result, obeyed

    def check(self, line, verb, vehicles, status=0, **variables):
        result, obeyed = self.type(line, **variables)
        assert (obeyed, result.returncode) == ({verb: vehicles}, status), (line, result)
        assert {each.split(":")[0] for each in result.stdout.splitlines()} == vehicles, line
        return result.stderr


@pytest.fixture
def pair(rig):
    return Pair(rig)


def test_the_plainest_mistakes_stop_a_moving_vehicle(rig, vehicle):
    for line in ("ESTOP", "e-stop", "estop agv1"):
        moving = vehicle.drive_off()
        assert "agv1: emergency stop latched" in ctl(rig, *line.split()).stdout
        vehicle.base.wait_write(ESTOP, moving)
        vehicle.reset()


@pytest.mark.slow
@pytest.mark.parametrize("verb, spellings", [
    ("estop", "E-Stop,e_stop,e\u2011stop,e stop,estop!,--estop,-estop,emergency-stop,emergency,"
              "EMERGENCY STOP,stop emergency,stop --emergency,stop -e,abort,kill,estpo,estopp,"
              "estop-now,estop estop,drive estop"),
    ("stop", "STOP,halt,-halt,Halt!,brake,stpo,stp,--stop,full-stop,please stop now,drive stop"),
])
def test_spellings(pair, verb, spellings):
    for spelling in spellings.split(","):
        pair.check(f"{spelling} --vehicle agv1", verb, ONE)
    assert f"took '{verb.upper()}' for {verb}" in pair.check(verb.upper(), verb, BOTH)


@pytest.mark.slow
def test_which_vehicles_are_meant(pair):
    for line, vehicles in [
        ("estop agv2", OTHER), ("agv2 estop", OTHER), ("ESTOP AGV2", OTHER),
        ("estop agv2 now", OTHER), ("estop --id=agv2", OTHER), ("estop -v agv2", OTHER),
        ("estop -vehicle agv2", OTHER), ("estop --veh=agv2", OTHER), ("estop agv1 agv2", BOTH),
        ("estop agv1,agv2", BOTH), ("estop agv1 and agv2", BOTH), ("estop now", BOTH),
        ("estop --vehicle agv1 agv2", BOTH), ("estop --vehicle agv1 --vehicle agv2", BOTH),
        ("estop --vehicle agv1,agv2", BOTH), ("estop agv1 --agv2", BOTH), ("estop all", BOTH),
        ("--vehicle agv1 estop --all", BOTH), ("estop-all --vehicle agv1", BOTH),
        ("estop --vehicle", BOTH), ("--vehicle estop", BOTH), ("estop --vehicle +", BOTH),
    ]:
        pair.check(line, "estop", vehicles)
    for line, vehicles in [("stop", ONE), ("stop now", ONE), ("stop agv2", OTHER),
                           ("stop all", BOTH), ("stop *", BOTH), ("stopagv2", BOTH)]:
        pair.check(line, "stop", vehicles, VEHICLE="agv1")
    assert "ignored GATEWAYCTL_VEHICLE" in pair.check("stop", "stop", BOTH, VEHICLE="a/b")


@pytest.mark.slow
def test_a_name_that_fits_no_vehicle_stops_them_all(pair):
    for line in ("estop agv9", "estop agv1 agv9", "estop agv 1", "estop a/#", "estop \udcff"):
        errors = pair.check(line, "estop", BOTH, status=1)
        assert "went to every vehicle" in errors and "found: agv" in errors
    for result, obeyed in (pair.type("estop --timeout 1", VEHICLE="agv9"),
                           pair.type("estop --timeout 1 --vehicle agv9")):
        assert not obeyed and result.returncode == 1 and "no vehicle agv9" in result.stderr


def test_a_vehicle_whose_name_looks_like_a_stop_is_still_stopped(rig, vehicle):
    shop = rig.new_client(prefix="agv/shop")
    rig.configure(vehicle_config(rig.simulator().port, vehicle={"id": "shop"})).start(shop)
    ctl(rig, "shop", "agv1", "estop")
    assert "ESTOP" in shop.causes() and "ESTOP" in vehicle.client.causes()


def test_options_that_make_no_sense_are_ignored_aloud(pair):
    for options, note in [
        ("--bogus", "unknown option '--bogus'"), ("--for 2", "a stop does not take"),
        ("--file x", "a stop does not take"), ("--timeout", "needs a value"),
        ("--timeout agv1", "which takes seconds"), ("--password-file x", "needs --username"),
        ("--password hunter2", "does not belong"), ("--pass=hunter2", "does not belong"),
        ("-P hunter2", "does not belong"),
    ]:
        errors = pair.check(f"stop --vehicle agv1 {options}", "stop", ONE)
        assert note in errors and "hunter2" not in errors


def test_what_only_mentions_a_stop_is_none(pair):
    for line, status in [
        ("estop --help", 0), ("help estop", 0), ("-h stop", 0), ("reset estop", 2),
        ("rest estop", 2), ("clear estop", 2), ("reset-estop", 2), ("status estop", 2),
        ("acton dish stop", 2), ("action dish stop --vehicle agv1", 1), ("top", 2), ("setup", 2),
        ("--source stop status --vehicle agv1", 0),
    ]:
        result, obeyed = pair.type(line)
        assert (obeyed, result.returncode) == ({}, status), (line, result)
    assert "NOTHING WAS STOPPED" in pair.type("estop -h broker")[0].stderr


@pytest.mark.parametrize("verb, write", [("stop", STOP), ("estop", ESTOP)])
@pytest.mark.parametrize("naming", [(), ("--vehicle", "agv1")])
def test_a_lost_stop_is_repeated(rig, vehicle, verb, write, naming):
    moving = vehicle.drive_off()
    link = LossyLink(rig, losing(f"cmd/{verb}", 2))
    reply = ctl_json(rig, verb, *naming, "--port", link.port)
    vehicle.base.wait_write(write, moving)
    assert any(state["stop"] and state["stop"]["number"] >= reply["stop"]
               for state in link.bodies("state"))


@pytest.mark.parametrize("verb", ["stop", "estop"])
def test_an_older_stop_does_not_pass_for_ours(rig, vehicle, verb):
    older = vehicle.client.ok(verb)["stop"]
    link = LossyLink(rig, losing(f"cmd/{verb}", 1))
    assert ctl_json(rig, verb, "--port", link.port)["stop"] > older


@pytest.mark.slow
def test_the_gentle_stop_of_another_does_not_pass_for_our_estop(rig, vehicle):
    lose = losing("cmd/estop", 3)

    def stop_in_its_place(topic, body):
        if topic == "cmd/estop":
            vehicle.client.publish("stop", {})
        return lose(topic, body)
    ctl(rig, "estop", "--port", LossyLink(rig, stop_in_its_place).port)
    assert "ESTOP" in vehicle.client.causes()


def test_a_reply_is_not_enough_until_a_state_shows_the_stop(rig, vehicle):
    link = LossyLink(rig, losing("state", condition=lambda _: len(link.bodies("cmd/stop")) < 3))
    assert not ctl(rig, "stop", "--port", link.port).stderr
    assert len(link.bodies("cmd/stop")) >= 3


@pytest.mark.slow
def test_the_state_is_enough_if_every_reply_is_lost(rig, vehicle):
    result = ctl(rig, "estop", "--json", "--port", LossyLink(rig, losing("reply")).port)
    (answer,) = documents(result.stdout)
    assert answer["ok"] and answer["vehicle"] == "agv1" and "its state shows" in result.stderr
    assert "ESTOP" in vehicle.client.causes()


def test_repeats_end_at_the_timeout(rig, vehicle):
    link = LossyLink(rig, losing("cmd/stop"))
    assert ctl_json(rig, "stop", "--port", link.port, "--timeout", 1,
                    status=1)["error"] == "no_reply"
    assert len(link.bodies("cmd/stop")) <= 4


def test_a_gateway_without_state_stop_is_believed_by_its_reply(rig, vehicle):
    lose = losing("cmd/stop", 1)
    link = LossyLink(rig, lambda topic, body: lose(topic, as_released(topic, body)))
    result = ctl(rig, "stop", "--port", link.port)
    assert (result.stdout, result.stderr) == ("agv1: stopping\n", "")
    assert "not reported" in ctl(rig, "status", "--port", LossyLink(rig, as_released).port).stdout


def test_status_shows_the_stop_and_what_keeps_it_unconfirmed(rig, vehicle):
    vehicle.drive_off()
    assert "stop      none in force\n" in ctl(rig, "status").stdout
    vehicle.base.set(ignore_stops="all")
    number = vehicle.client.ok("stop")["stop"]
    vehicle.client.state(lambda state: state["stop"]["unconfirmed"] == {"base": "moving"})
    assert f"number {number}, NOT CONFIRMED\n            base moving" in ctl(rig, "status").stdout
    vehicle.base.set(ignore_stops="none")
    vehicle.client.state(lambda state: state["stop"]["confirmed"])
    assert f"number {number}, confirmed\n" in ctl(rig, "status").stdout


def test_an_unsaved_latch_is_said(rig, vehicle):
    folder = vehicle.gateway.latch_path.parent
    folder.rename(folder.with_name("gone"))
    folder.touch()
    assert "agv1 could not save its latch" in ctl(rig, "estop").stderr
    vehicle.client.wait_cause("LATCH_UNSAVED")
    assert "NOT SAVED" in ctl(rig, "status").stdout
    folder.unlink()
    folder.with_name("gone").rename(folder)

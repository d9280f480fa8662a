"""The harness must notice what it promises to notice."""

import pytest

from harness import schemas, wait_for
from harness.client import Client
from harness.process import Process, run


@pytest.mark.parametrize("topic, payload, complaint", [
    ("status", '{"online": true, "extra": 1}', "extra"),
    ("status", '{"online": 1}', "boolean"),
    ("status", '{"online": true, "online": true}', "duplicate"),
    ("devices/x", '{"ts": 1, "online": true, "points": {"a": NaN}, "bad": {}}', "NaN"),
    ("surprise", "{}", "surprise"),
])
def test_client_fails_on_a_message_that_breaks_the_schemas(rig, topic, payload, complaint):
    client = Client(rig.broker.port)
    for name, text in [(topic, payload), ("cmd/last", "x")]:
        run("mosquitto_pub", "-h", "127.0.0.1", "-p", rig.broker.port, "-q", 1,
            "-t", f"agv/agv1/{name}", "-m", text)
    client.wait_message("cmd/last", after=0)
    with pytest.raises(AssertionError, match=complaint):
        client.close()


def test_published_schemas_are_open_to_new_keys():
    message = {"online": True, "extra": 1}
    assert schemas.shipped("status").is_valid(message)
    assert not schemas.closed("status").is_valid(message)


def test_process_fails_on_an_unexpected_exit(tmp_path):
    process = Process(["sh", "-c", "exit 0"], tmp_path / "log")
    process.launch()
    with pytest.raises(AssertionError, match="exited with 0"):
        process.wait_until(lambda: False, "nothing")


def test_process_fails_on_a_sanitizer_report(tmp_path):
    process = Process(["echo", "WARNING: ThreadSanitizer: data race"], tmp_path / "log")
    process.launch()
    assert process.wait_exit() == 0
    with pytest.raises(AssertionError, match="data race"):
        process.close()


def test_ending_sends_no_other_signal(tmp_path):
    process = Process(["sh", "-c", "trap 'echo CONT' CONT; trap 'sleep 0.2; exit' TERM; echo ready;"
                                   "while :; do sleep 0.01; done"], tmp_path / "log")
    process.launch()
    process.wait_log("ready")
    process.end()
    assert process.log == "ready\n"


def test_waiting_gives_up():
    with pytest.raises(AssertionError, match="for Godot"):
        wait_for(lambda: False, "Godot", timeout=0.05)

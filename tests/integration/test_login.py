"""Logins and TLS, against mosquitto."""

import json
import select
import socket
import ssl
import time

import pytest
from cryptography.hazmat.primitives.serialization import BestAvailableEncryption

from ctl_support import command_line, environment
from harness import ESTOP, now, vehicle_config
from harness.client import Client
from harness.port import HOST
from harness.process import run
from harness.secure_brokers import Certificate, password_of, start_broker, write_accounts
from harness.waiting import TIMEOUT


class Doors:
    """One broker, with a listener for each way of getting in or of being turned away."""

    def __init__(self, rig):
        here = self.directory = rig.directory
        self.authority, self.stranger = Certificate(here, "ca"), Certificate(here, "other-ca")
        self.trust = {"ca_file": str(self.authority.path)}
        good = Certificate(here, "good", self.authority).as_server
        write_accounts(here / "passwd", "agv1")
        self.right, self.wrong = here / "right", here / "wrong"
        self.right.write_text(password_of("agv1") + "\r\n")
        self.wrong.write_text("hunter2")
        anyone = "allow_anonymous true\n"
        listeners = {
            "password": f"{good}password_file {here}/passwd\n",
            "mutual": f"{good}{anyone}cafile {self.authority.path}\nrequire_certificate true\n",
            "stranger": anyone + Certificate(here, "stranger", self.stranger).as_server,
            "named": anyone + self.issue("named", host="broker.test").as_server,
            "expired": anyone + self.issue("expired", days=(-9, -2)).as_server,
            "future": anyone + self.issue("future", days=(2, 9)).as_server,
            "plain": anyone,
        }
        self.ports = {name: rig.port() for name in listeners}
        start_broker(rig, "doors", self.ports["plain"], "per_listener_settings true\n" + "".join(
            f"listener {self.ports[name]} {HOST}\n{text}" for name, text in listeners.items()))
        self.ports["closed"] = rig.port()
        self.client = rig.adopt(Client(self.ports["plain"]))

    def issue(self, name, **keys):
        return Certificate(self.directory, name, self.authority, **keys)

    def mqtt(self, door, tls=None, password=None, **keys):
        login = {"username": "agv1", "password_file": str(password)} if password else {}
        return {"port": self.ports[door], "tls": self.trust if tls is None else tls, **login,
                **keys}

    def ways_in(self):
        return [
            self.mqtt("password", password=self.right),
            self.mqtt("mutual", self.trust | self.issue("client").as_client),
            self.mqtt("named", self.trust | {"server_name": "broker.test"}),
            self.mqtt("stranger", {}),
            self.mqtt("expired", {"verify": False}),
        ]

    def failures(self):
        """Settings, and what must be said about them."""
        outsider = Certificate(self.directory, "outsider", self.stranger).as_client
        locked = self.issue("locked")
        locked.save_key(BestAvailableEncryption(b"passphrase"))
        mismatched = self.issue("mismatched").as_client | {"key_file": outsider["key_file"]}
        lapsed = self.issue("lapsed", days=(-9, -2)).as_client
        return [
            (self.mqtt("password", password=self.wrong), "wrong password"),
            (self.mqtt("password"), "wants a user name and a password"),
            (self.mqtt("password", password=self.directory / "absent"),
             "absent: No such file or directory"),
            (self.mqtt("password", password=self.authority.path), "must hold one line"),
            (self.mqtt("password", password="credential:mqtt"), "add LoadCredential="),
            (self.mqtt("stranger"), "unknown authority"),
            (self.mqtt("password", {}), "not signed by one in the system's store"),
            (self.mqtt("named"), f"wrong host name: the broker's certificate is not for {HOST}"),
            (self.mqtt("named", self.trust | {"server_name": "other.test"}), "wrong host name"),
            (self.mqtt("expired"), "expired certificate"),
            (self.mqtt("future"), "clock not yet set"),
            (self.mqtt("mutual"), "wants a client certificate"),
            (self.mqtt("mutual", self.trust | outsider), "refused the client certificate"),
            (self.mqtt("mutual", self.trust | lapsed), "expired certificate: the client's"),
            (self.mqtt("mutual", self.trust | locked.as_client), "the key file is encrypted"),
            (self.mqtt("mutual", self.trust | mismatched), "key values mismatch"),
            (self.mqtt("named", {"ca_file": str(self.right)}), "cannot use the CA file"),
            (self.mqtt("plain"), "is this a TLS port?"),
            (self.mqtt("closed"), "Connection refused"),
        ]


@pytest.fixture
def doors(rig, monkeypatch):
    doors = Doors(rig)
    monkeypatch.setenv("SSL_CERT_FILE", str(doors.stranger.path))  # The system's authorities.
    return doors


def test_gateway_gets_in_by_password_or_certificate(rig, doors):
    for mqtt in doors.ways_in():
        gateway = rig.configure(vehicle_config(rig.port(), mqtt=mqtt))
        gateway.start(doors.client)
        doors.client.ok("stop")
        gateway.stop()
        assert "is up: MQTT 5 over TLS" in gateway.log
        assert ("no check of who the broker is" in gateway.log) == ("verify" in mqtt["tls"])


def test_gateway_names_the_cause_of_each_failure(rig, doors):
    old_protocol = (doors.mqtt("password", password=doors.wrong, protocol="3.1.1"),
                    "wrong password")
    for mqtt, cause in [*doors.failures(), old_protocol]:
        gateway = rig.configure(vehicle_config(rig.port(), mqtt=mqtt))
        gateway.launch()
        told = f"broker {HOST}:{mqtt['port']} is "
        gateway.wait_log(told)
        gateway.stop()
        assert cause in gateway.log.partition(told)[2] and "hunter2" not in gateway.log, gateway.log
    assert doors.client.bodies("status") == []


def ctl(mqtt, *arguments):
    """Runs gatewayctl with the options that match a gateway's settings."""
    options = ["--tls"] if mqtt["tls"] == {} else []
    for key, value in (mqtt | mqtt["tls"]).items():
        if key not in ("port", "tls"):
            options += ["--no-verify"] if key == "verify" else ["--" + key.replace("_", "-"), value]
    return run(*command_line(mqtt["port"], *options, *arguments), env=environment())


def test_gatewayctl_has_the_same_options_and_names_the_same_causes(rig, doors):
    rig.configure(vehicle_config(rig.port(), mqtt={"port": doors.ports["plain"]})).start(
        doors.client)
    for mqtt in doors.ways_in():
        result = ctl(mqtt, "--vehicle", "agv1", "stop")
        assert result.returncode == 0, result
    for mqtt, cause in doors.failures():
        result = ctl(mqtt, "status")
        assert result.returncode == 1 and cause in result.stderr, result
    for mistake in (["--password", "hunter2"], ["--pass=hunter2"], ["--key-file", "x"]):
        result = ctl(doors.mqtt("password", username="agv1"), *mistake, "status")
        assert result.returncode == 2 and "hunter2" not in result.stderr


def test_credential_is_read_at_each_attempt_and_never_needed_to_stop(rig, doors):
    base, secret = rig.simulator(), rig.directory / "mqtt"
    config = vehicle_config(base.port, mqtt=doors.mqtt("password", password="credential:mqtt"))
    gateway = rig.configure(config, env={"CREDENTIALS_DIRECTORY": str(rig.directory)})
    assert gateway.run("--check").returncode == gateway.run("--safe-stop").returncode == 0
    gateway.launch()
    gateway.wait_log("cannot read the password file")
    doors.wrong.rename(secret)
    gateway.wait_log("wrong password")
    doors.right.rename(secret)
    doors.client.wait_event(link="broker", up=True)
    assert gateway.log.count("wrong password") == 1
    everything = gateway.log + json.dumps(
        [message.body for message in doors.client.messages()], ensure_ascii=False, default=repr)
    assert "hunter2" not in everything and "pässword" not in everything


def test_password_in_the_configuration_is_refused_without_repeating_it(rig):
    gateway = rig.configure(vehicle_config(rig.port()))
    config = json.loads(gateway.config_path.read_text())
    config["mqtt"] |= {"password": "hunter2", "password_file": "x", "tls": {"cert_file": "x"}}
    gateway.config_path.write_text(json.dumps(config))
    result = gateway.run("--check")
    assert result.returncode == 2 and "hunter2" not in result.stderr
    for mistake in ("name its file in password_file", "needs a username", "both cert_file and"):
        assert mistake in result.stderr


@pytest.mark.slow
@pytest.mark.unsanitized("measures CPU time")
@pytest.mark.parametrize("listens", [False, True], ids=["refused", "silent"])
def test_tls_to_a_dead_port_does_not_spin(rig, listens):
    port = rig.port()
    listener = rig.adopt(socket.create_server((HOST, port))) if listens else None
    mqtt = {"port": port, "tls": {"verify": False}}
    gateway = rig.configure(vehicle_config(rig.port(), mqtt=mqtt))
    gateway.launch()
    gateway.wait_until(lambda: select.select([listener], [], [], 0)[0] if listens
                       else "Connection refused" in gateway.log, "a first attempt")
    time.sleep(2)
    assert gateway.cpu_seconds() < 0.5


def packet(kind, body):
    assert len(body) < 128
    return bytes([kind, len(body)]) + body


def test_name_is_sent_and_an_estop_at_the_end_of_a_tls_record_is_heard_at_once(rig):
    """mosquitto sends a record for each packet; a TLS proxy in front of a broker does not."""
    authority = Certificate(rig.directory, "ca")
    certificate = Certificate(rig.directory, "proxy", authority, host="broker.test")
    context, names = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER), []
    context.load_cert_chain(certificate.path, certificate.key_path)
    context.sni_callback = lambda _socket, name, _context: names.append(name)
    port, base = rig.port(), rig.simulator()
    # A full queue keeps the gateway's TCP connection pending, as any real network does.
    listener = rig.adopt(socket.create_server((HOST, port), backlog=0))
    rig.adopt(socket.create_connection((HOST, port)))
    listener.settimeout(TIMEOUT)
    mqtt = {"port": port, "protocol": "3.1.1", "keepalive_s": 600, "publish": {
        "state_ms": 30000, "devices_ms": 60000, "metrics_ms": 60000},
        "tls": {"ca_file": str(authority.path), "server_name": "broker.test"}}
    gateway = rig.configure(vehicle_config(base.port, mqtt=mqtt, commands={"max_age_ms": 60000}))
    gateway.launch()
    base.wait_polls(3)
    listener.accept()[0].close()
    with context.wrap_socket(listener.accept()[0], server_side=True) as peer:
        peer.recv(4096)
        peer.sendall(packet(0x20, b"\0\0"))
        peer.sendall(packet(0x90, peer.recv(4096)[2:4] + b"\1"))
        gateway.wait_log("is up: MQTT 3.1.1")
        sent, topic = now(), b"agv/agv1/cmd/estop"
        pongs = packet(0xD0, b"") * 1000
        peer.sendall(pongs + packet(0x30, bytes([0, len(topic)]) + topic))
        base.wait_write(ESTOP, sent)
    assert names == ["broker.test"]

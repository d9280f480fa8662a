"""gatewayd, with a generated configuration."""

import json

from . import build, schemas
from .config import merged
from .port import HOST
from .process import Process, run
from .waiting import now


class Gateway(Process):
    def __init__(self, directory, config, profiles, broker_port, env=None):
        self.config_path = directory / "config.json"
        self.latch_path = directory / "state" / "latches.json"
        (directory / "profiles").mkdir(parents=True)
        for name, profile in profiles.items():
            _save(directory / "profiles" / f"{name}.json", profile, "profile")
        own = {"mqtt": {"host": HOST, "port": broker_port}, "state_dir": "state",
               "profile_dir": "profiles"}
        _save(self.config_path, merged(own, config), "config")
        if config.get("state_dir", "state"):
            env = {"XDG_STATE_HOME": str(directory / "home"), **(env or {})}
        super().__init__(
            [build.program("gatewayd"), "-c", self.config_path], directory / "gatewayd.log", env)

    def start(self, client):
        """Launches the daemon and waits until it hears commands."""
        launched = now()
        self.launch()
        self.wait_until(lambda: client.bodies("status", launched, online=True), "status online")

    def run(self, *arguments):
        """Runs another gatewayd on the same configuration, to its end."""
        home = {name: value for name, value in self.env.items() if name == "XDG_STATE_HOME"}
        return run(*self.command, *arguments, env=home)

    def lines(self, after=0):
        """The log from line number `after` on."""
        return self.log.splitlines()[after:]


def _save(path, document, schema):
    """Every file that a test runs on is also a test of its schema."""
    assert not schemas.complaints(schemas.shipped(schema), document)
    path.write_text(json.dumps(document, indent=1))

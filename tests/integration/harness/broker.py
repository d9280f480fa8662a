"""A private mosquitto."""

import getpass
import os
import shutil

from .port import HOST, accepts_connections
from .process import Process


class Broker(Process):
    """Retained messages outlive `stop`, but not `kill`."""

    def __init__(self, directory, port):
        self.port = port
        settings = directory / "mosquitto.conf"
        settings.write_text(
            f"listener {port} {HOST}\nallow_anonymous true\nset_tcp_nodelay true\n"
            f"user {getpass.getuser()}\npersistence true\npersistence_location {directory}/\n"
            "max_queued_messages 0\n")
        program = shutil.which("mosquitto", path=os.environ["PATH"] + ":/usr/sbin")
        assert program, "mosquitto is not installed: run scripts/test"
        super().__init__([program, "-c", settings], directory / "mosquitto.log")

    def start(self):
        self.launch()
        self.wait_until(lambda: accepts_connections(self.port), "the broker to listen")

    def close(self):
        """mosquitto 2.0.11 can abort as it shuts down while a TLS bridge is connecting."""
        if self._child:
            self.kill()

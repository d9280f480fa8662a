"""What every test device offers: the requests that reached it."""

from dataclasses import dataclass

from .waiting import wait_for

# The words that an AGV base gets at register 1000: left, right and command.
PARK, STOP, ESTOP, RESET = (0, 0, 0), (0, 0, 2), (0, 0, 3), (0, 0, 4)
MOVE_COMMAND = 1


def move(left, right):
    return (left, right, MOVE_COMMAND)


@dataclass
class Request:
    t: float  # When it arrived.
    connection: int
    unit: int
    function: int
    address: int
    count: int
    values: tuple | None  # None for a read.
    fault: str | None = None  # How the device was told to mistreat it.


class Device:
    """`after` is a time from `now()`."""

    def requests(self, after=0):
        raise NotImplementedError

    def reads(self, after=0, address=None):
        return [request for request in self.requests(after)
                if request.values is None and address in (None, request.address)]

    def writes(self, after=0):
        return [request for request in self.requests(after) if request.values is not None]

    def written(self, after=0):
        return [request.values for request in self.writes(after)]

    def wait_write(self, values, after=0):
        __tracebackhide__ = True
        return wait_for(
            lambda: next((write for write in self.writes(after) if write.values == values), None),
            f"a write of {values}")

    def wait_reads(self, count, after, address=None):
        """Lets the gateway run on, for checking that something did not happen."""
        __tracebackhide__ = True
        wait_for(lambda: len(self.reads(after, address)) >= count, f"{count} reads")
        return self.reads(after, address)

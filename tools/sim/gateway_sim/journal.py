"""A bounded record of what a device saw."""

import itertools
import time
from collections import deque
from typing import Any

CAPACITY = 20_000


class Journal:
    def __init__(self) -> None:
        self._entries: deque[dict[str, Any]] = deque(maxlen=CAPACITY)
        self.seq = 0

    def add(self, event: str, **details: Any) -> None:
        self.seq += 1
        self._entries.append({"seq": self.seq, "t": time.monotonic(), "event": event, **details})

    def after(self, seq: int) -> dict[str, Any]:
        entries = list(itertools.islice(reversed(self._entries), max(0, self.seq - seq)))[::-1]
        return {"entries": entries, "lost": max(0, self.seq - seq - len(entries)), "seq": self.seq}

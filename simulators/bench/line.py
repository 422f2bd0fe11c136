"""The way from a simulated device to its client: a serial line's speed, and a slow reply."""

import math
import time
from collections import deque

from simulators.bench.server import WiredDevice

_BITS_PER_BYTE = 10
_BURST_S = 0.01


class Line:
    """Stands in a device's place, and holds back what goes each way."""

    def __init__(
        self, device: WiredDevice, speed: float, baud: int | None = None, delay_s: float = 0.0
    ) -> None:
        self.output = bytearray()
        self.sent_bytes = 0
        self._device = device
        self._paced = math.isfinite(speed)
        self._byte_s = _BITS_PER_BYTE / baud if baud else 0.0
        # The delay is in real time at any speed, as the time-outs are.
        self._real_delay_s = 0.0 if self._paced else delay_s
        self._delay_s = delay_s * speed if self._paced else delay_s
        self._now_s = 0.0
        self._inward: deque[tuple[float, bytes]] = deque()
        self._outward: deque[tuple[float, bytes]] = deque()

    @property
    def busy(self) -> bool:
        return self._device.busy

    @property
    def blocked_until_s(self) -> float | None:
        due_s = [queue[0][0] for queue in (self._inward, self._outward) if queue]
        if (own_s := self._device.blocked_until_s) is not None:
            due_s.append(own_s)
        return min(due_s, default=None)

    def receive(self, data: bytes) -> None:
        start_s = self._inward[-1][0] if self._inward else self._now_s
        self._inward.append((start_s + len(data) * self._byte_s, data))

    def advance(self, now_s: float) -> None:
        self._now_s = now_s
        self._device.advance(now_s)
        while self._inward and self._inward[0][0] <= now_s:
            self._device.receive(self._inward.popleft()[1])
        if reply := bytes(self._device.output):
            self._device.output.clear()
            self._queue(reply)
        while self._outward and self._outward[0][0] <= now_s:
            self.output += self._outward.popleft()[1]

    def _queue(self, reply: bytes) -> None:
        if self._real_delay_s:
            time.sleep(self._real_delay_s)
        self.sent_bytes += len(reply)
        due_s = max(self._now_s + self._delay_s, self._outward[-1][0] if self._outward else 0.0)
        size = math.ceil(_BURST_S / self._byte_s) if self._paced and self._byte_s else len(reply)
        for start in range(0, len(reply), size):
            burst = reply[start : start + size]
            due_s += len(burst) * self._byte_s
            self._outward.append((due_s, burst))

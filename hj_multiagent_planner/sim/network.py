"""A network that delays, reorders and drops messages, on a simulated clock."""

from __future__ import annotations

import heapq
import itertools
import random
from collections.abc import Callable

Receiver = Callable[[float], None]


class Network:
    """A message is the call that receives it, which is given the time of delivery."""

    def __init__(self, delay: float, loss: float, chance: random.Random) -> None:
        self.delay, self.loss, self._chance = delay, loss, chance
        self.jitter = 0.0  # s; the mean of a further delay that has no upper bound
        self._queue: list[tuple[float, int, Receiver]] = []
        self._order = itertools.count()

    def send(self, receive: Receiver, now: float) -> None:
        if self._chance.random() >= self.loss:
            extra = self._chance.expovariate(1 / self.jitter) if self.jitter else 0.0
            self.schedule(receive, now + self.delay + extra)

    def schedule(self, receive: Receiver, time: float) -> None:
        """Deliver at `time`, without fail."""
        heapq.heappush(self._queue, (time, next(self._order), receive))

    def deliver(self, now: float) -> None:
        while self._queue and self._queue[0][0] <= now + 1e-9:
            heapq.heappop(self._queue)[2](now)

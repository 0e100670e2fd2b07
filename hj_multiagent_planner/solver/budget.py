"""The time limit and cancellation."""

import threading
import time

from ..problem import Status


class Interrupted(Exception):
    """Unwinds the solver when its budget ends."""

    def __init__(self, status: Status) -> None:
        self.status = status


class Budget:
    def __init__(self, time_limit: float, cancel: threading.Event | None = None) -> None:
        self._began = time.perf_counter()
        self.time_limit = time_limit
        self._cancel = cancel

    @property
    def elapsed(self) -> float:
        return time.perf_counter() - self._began

    def check(self) -> None:
        """Called between kernels, each of which is short."""
        self.check_cancelled()
        if self.elapsed >= self.time_limit:
            raise Interrupted(Status.TIMEOUT)

    def check_cancelled(self) -> None:
        if self._cancel is not None and self._cancel.is_set():
            raise Interrupted(Status.CANCELLED)

    def share(self, fraction: float) -> "Budget":
        """A budget that ends once `fraction` of this one's time has gone."""
        return Budget(fraction * self.time_limit - self.elapsed, self._cancel)

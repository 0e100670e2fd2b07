"""The time limit, cancellation, and telling the caller how far the solve is."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from ..problem import Status


class Interrupted(Exception):
    """Unwinds the solver when its budget ends."""

    def __init__(self, status: Status) -> None:
        self.status = status


class Budget:
    def __init__(
        self,
        time_limit: float,
        cancel: threading.Event | None = None,
        progress: Callable[[str], object] | None = None,
    ) -> None:
        self._began = time.perf_counter()
        self.time_limit = self._end = time_limit
        self._cancel, self._progress = cancel, progress
        self.phase = "setting up"

    @property
    def elapsed(self) -> float:
        return time.perf_counter() - self._began

    @property
    def left(self) -> float:
        return self._end - self.elapsed

    def check(self) -> None:
        """Called between kernels, each of which is short."""
        self.check_cancelled()
        if self.elapsed >= self._end:
            raise Interrupted(Status.TIMEOUT)

    def check_cancelled(self) -> None:
        if self._cancel is not None and self._cancel.is_set():
            raise Interrupted(Status.CANCELLED)

    def report(self, phase: str) -> None:
        """Say what the solver is doing now, in words that can follow "while"."""
        self.phase = phase
        if self._progress is not None:
            self._progress(phase)

    @contextmanager
    def abandoning_at(self, elapsed: float) -> Iterator[None]:
        """Leave the block quietly if it is still going after `elapsed` seconds of this budget."""
        self._end = min(elapsed, self.time_limit)
        try:
            with suppress(Interrupted):
                yield
        finally:
            self._end = self.time_limit
        self.check()

    def share(self, fraction: float) -> "Budget":
        """A budget that ends once `fraction` of this one's time has gone."""
        return self.lasting(fraction * self.time_limit - self.elapsed)

    def lasting(self, seconds: float) -> "Budget":
        """A budget that ends `seconds` from now, or with this one."""
        return Budget(min(seconds, self.left), self._cancel, self.report)

"""Holds the time limit, cancellation and Ctrl-C even while the solver is deep in a long kernel."""

import threading
from collections.abc import Callable
from concurrent.futures import Future, wait
from functools import partial
from typing import TypeVar

from ..problem import Status
from .budget import Budget, Interrupted
from .workers import WORKERS

POLL = 0.01  # s

Result = TypeVar("Result")


class Watchdog:
    """The clock of `budget` starts when it is made."""

    def __init__(
        self,
        time_limit: float,
        cancel: threading.Event | None = None,
        progress: Callable[[str], object] | None = None,
    ) -> None:
        self._cancel, self._progress, self._stop = cancel, progress, threading.Event()
        self.budget = Budget(time_limit, self._stop, progress and self._report)

    def _report(self, phase: str) -> None:
        if self._progress is not None and not self._stop.is_set():
            self._progress(phase)

    def run(self, work: Callable[[], Result]) -> Result:
        """Do `work` on another thread, and raise `Interrupted` as soon as the budget ends.

        The thread is not waited for then. It stops at its next check of the budget.
        """
        outcome: Future[Result] = Future()

        def do(future: Future[Result]) -> None:
            try:
                future.set_result(work())
            except BaseException as error:
                future.set_exception(error)
                del future  # as below

        try:
            self._check_cancelled()
            WORKERS.start(partial(do, outcome))
            while not wait([outcome], POLL).done:
                self._check_cancelled()
                if self.budget.elapsed >= self.budget.time_limit:
                    raise Interrupted(Status.TIMEOUT)
            return outcome.result()
        finally:
            self._stop.set()
            # An error holds this frame. The cycle would keep a crowd's tables until a collection.
            del outcome

    def _check_cancelled(self) -> None:
        if self._cancel is not None and self._cancel.is_set():
            raise Interrupted(Status.CANCELLED)

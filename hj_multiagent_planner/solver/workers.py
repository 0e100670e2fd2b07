"""Threads for whole solves. One is kept for the next: a new one adds a tenth to a small solve."""

import atexit
import os
import threading
from collections.abc import Callable
from queue import SimpleQueue

Job = Callable[[], None]

LAST_WAIT = 0.08  # s


class Workers:
    """Unlike those of `ThreadPoolExecutor`, they never queue a job or hold up the exit for long."""

    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        self._changed, self._busy = threading.Condition(), 0
        self._idle: SimpleQueue[Job] | None = None  # the inbox of the thread that is kept

    def start(self, job: Job) -> None:
        """Begin `job`, which must not raise, on another thread."""
        with self._changed:
            inbox, self._idle = self._idle, None
            if inbox is None:
                inbox = SimpleQueue()
                threading.Thread(None, self._serve, "hj-planner", [inbox], daemon=True).start()
            inbox.put(job)
            self._busy += 1

    def wait(self, seconds: float) -> bool:
        """Whether all jobs have ended within so many seconds."""
        with self._changed:
            return self._changed.wait_for(lambda: not self._busy, seconds)

    def _serve(self, inbox: "SimpleQueue[Job]") -> None:
        while True:
            inbox.get()()
            with self._changed:
                self._busy -= 1
                self._changed.notify_all()
                if self._idle is not None:
                    return
                self._idle = inbox


WORKERS = Workers()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=WORKERS.reset)
# A thread that leaves a kernel while the interpreter shuts down can abort the process.
atexit.register(WORKERS.wait, LAST_WAIT)

"""Work that must not hold up the executor."""

from collections import deque
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

from rclpy.node import Node


class Worker:
    """Runs jobs on its own threads, and hands each result back on the executor's."""

    def __init__(self, node: Node, name: str, threads: int = 1) -> None:
        self.pending = 0
        self._thread = ThreadPoolExecutor(threads, name)
        self._finished: deque[tuple[Callable[[Any], object], Future]] = deque()
        self._guard = node.create_guard_condition(self._deliver)

    def submit(self, job: Callable[[], Any], done: Callable[[Any], object]) -> None:
        def wake(future: Future) -> None:
            self._finished.append((done, future))
            self._guard.trigger()

        self.pending += 1
        self._thread.submit(job).add_done_callback(wake)

    def close(self) -> None:
        """Wait for the jobs, which the caller has cancelled, and hand back their results."""
        self._thread.shutdown()
        self._deliver()

    def _deliver(self) -> None:
        while self._finished:
            done, future = self._finished.popleft()
            self.pending -= 1
            try:
                done(future.result())
            except Exception:
                self._guard.trigger()  # for the results that still wait
                raise

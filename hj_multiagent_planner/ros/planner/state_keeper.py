"""Keeps `state_file` up to date, and reads it at start-up."""

import math
import os
import time
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path

from rclpy.node import Node

from ...fleet.status import Code, FaultReport
from ...fleet.supervisor import Supervisor
from ...formats.state_file import load_state, save_state
from ...problem import InvalidInput
from ..common.clock import now

URGENT_PERIOD = 0.1  # s between two writes for new obstacles
ROUTINE_PERIOD = 2.0  # s between two writes for what has only moved


class StateKeeper:
    """Does nothing without a path. Raises InvalidInput if the file cannot be written at all."""

    def __init__(self, node: Node, path: str, supervisor: Supervisor) -> None:
        self._node, self._supervisor = node, supervisor
        self._path = Path(path).expanduser().absolute() if path else None
        self._thread = ThreadPoolExecutor(1, "state")
        self._writing: Future | None = None
        self._saved: tuple[object, object] = (None, None)
        self._saved_at = -math.inf
        self._damaged = False
        self.error = ""  # of the last write
        if self._path is not None:
            self._load(self._path)
            self.save()
        if self.error:
            raise InvalidInput(f"parameter state_file: {self.error}")

    def save(self) -> None:
        """Return only once the present state is on the disk, or `error` says why not."""
        self._write()
        self._collect(wait=True)

    def update(self) -> None:
        """Write in the background, if something has changed."""
        self._collect(wait=False)
        if self._path is None or self._writing is not None:
            return
        (urgent, routine), age = self._supervisor.revisions, time.monotonic() - self._saved_at
        stale = routine != self._saved[1] or self.error
        if (urgent != self._saved[0] and age > URGENT_PERIOD) or (stale and age > ROUTINE_PERIOD):
            self._write()

    def accept_loss(self) -> None:
        """Go on without a damaged file, which is kept beside the new one."""
        if self._damaged and self._path is not None:
            if self._path.exists():
                os.replace(self._path, f"{self._path}.damaged")
            self._damaged = False

    def close(self) -> None:
        self.save()
        self._thread.shutdown()

    def _load(self, path: Path) -> None:
        if not path.exists():
            return
        if path.is_dir():
            raise InvalidInput(f"parameter state_file: {path} is a folder")
        try:
            self._supervisor.restore(load_state(path), now(self._node))
        except InvalidInput as error:
            self._damaged = True
            message = (
                f"the state file is damaged, so robots or obstacles may be missing: {error}. Mend "
                "it and restart, or join the robots again and call planner/resume"
            )
            self._supervisor.stop(now(self._node), FaultReport(Code.STATE_FILE, message))

    def _write(self) -> None:
        if self._path is not None and not self._damaged:
            self._saved, self._saved_at = self._supervisor.revisions, time.monotonic()
            state = self._supervisor.snapshot(now(self._node))
            self._writing = self._thread.submit(save_state, state, self._path)

    def _collect(self, wait: bool) -> None:
        if self._writing is not None and (wait or self._writing.done()):
            failure, self._writing = self._writing.exception(), None
            error = "" if failure is None else f"the state was not saved: {failure}"
            if error and error != self.error:
                self._node.get_logger().error(error)
            self.error = error

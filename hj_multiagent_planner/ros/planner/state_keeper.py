"""Keeps `state_file` up to date, and reads it at start-up."""

import math
import os
import time
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path

from rclpy.node import Node

from ...fleet.status import Code, FaultReport
from ...fleet.supervisor import Supervisor
from ...formats.state_file import PlannerState, load_state, save_state
from ...problem import InvalidInput
from ..common.clock import now
from .state_lock import StateLock

URGENT_PERIOD = 0.1  # s between two writes for new obstacles
ROUTINE_PERIOD = 2.0  # s between two writes for what has only moved


class StateKeeper:
    """Does nothing without a path. Raises InvalidInput if the file is not this fleet's to write."""

    def __init__(self, node: Node, path: str, supervisor: Supervisor) -> None:
        self._node, self._supervisor = node, supervisor
        self._thread = ThreadPoolExecutor(1, "state")
        self._writing: Future | None = None
        self._saved: tuple[object, object] = (None, None)
        self._saved_at = -math.inf
        self._damaged = False
        self.error = ""  # of the last write
        self._lock: StateLock | None = None
        if path:
            try:
                self._open(Path(path).expanduser().absolute())
            except (InvalidInput, OSError) as error:
                self._unlock()
                raise InvalidInput(f"parameter state_file: {error}") from None

    def save(self) -> None:
        """Return only once the present state is on the disk, or `error` says why not."""
        self._write()
        self._collect(wait=True)

    def update(self) -> None:
        """Write in the background, if something has changed."""
        self._collect(wait=False)
        if self._lock is None or self._writing is not None:
            return
        (urgent, routine), age = self._supervisor.revisions, time.monotonic() - self._saved_at
        stale = routine != self._saved[1] or self.error
        if (urgent != self._saved[0] and age > URGENT_PERIOD) or (stale and age > ROUTINE_PERIOD):
            self._write()

    def accept_loss(self) -> None:
        """Go on without a damaged file, which is kept beside the new one."""
        if self._damaged and self._lock is not None:
            if (path := self._lock.path).exists():
                os.replace(path, f"{path}.damaged")
            self._damaged = False

    def close(self) -> None:
        self.save()
        self._thread.shutdown()
        self._unlock()

    def _open(self, path: Path) -> None:
        """A second planner of the same fleet reads the file, and writes once the first has gone."""
        if path.is_dir():
            raise InvalidInput(f"{path} is a folder")
        node = self._node
        fleet = f"{node.get_namespace()} on ROS domain {node.context.get_domain_id()}"
        self._lock = lock = StateLock(path, fleet)
        is_first = lock.acquire()
        if (owner := lock.owner()) not in (fleet, ""):
            raise InvalidInput(f"the fleet in {owner} is using {path}; give each fleet its own")
        self._load(path)
        self.save()
        if self.error and is_first:
            raise InvalidInput(self.error)

    def _unlock(self) -> None:
        if self._lock is not None:
            self._lock.close()
            self._lock = None

    def _load(self, path: Path) -> None:
        if not path.exists():
            return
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
        if self._lock is None or self._damaged:
            return
        self._saved, self._saved_at = self._supervisor.revisions, time.monotonic()
        state = self._supervisor.snapshot(now(self._node))
        self._writing = self._thread.submit(_save, state, self._lock)

    def _collect(self, wait: bool) -> None:
        if self._writing is not None and (wait or self._writing.done()):
            failure, self._writing = self._writing.exception(), None
            error = "" if failure is None else f"the state was not saved: {failure}"
            if error and error != self.error:
                self._node.get_logger().error(error)
            self.error = error


def _save(state: PlannerState, lock: StateLock) -> None:
    if not lock.acquire():
        raise OSError(f"a second planner is using {lock.path}")
    save_state(state, lock.path)

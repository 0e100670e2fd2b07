"""Lets one planner at a time write a state file."""

import fcntl
from pathlib import Path


class StateLock:
    """A lock on `<path>.lock`, which names its owner. The system frees it when a process dies."""

    def __init__(self, path: Path, owner: str) -> None:
        """Raises OSError if that file cannot be opened."""
        path.parent.mkdir(parents=True, exist_ok=True)
        self._file = Path(f"{path.resolve()}.lock").open("a+", errors="replace")  # noqa: SIM115
        self.path, self._owner, self._is_ours = path, owner, False

    def acquire(self) -> bool:
        """Whether it is ours now. It does not wait."""
        if not self._is_ours:
            try:
                fcntl.flock(self._file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                return False
            self._is_ours = True
            self._file.truncate(0)
            print(self._owner, file=self._file, flush=True)
        return True

    def owner(self) -> str:
        self._file.seek(0)
        return self._file.read().strip()

    def close(self) -> None:
        self._file.close()

"""A line on the terminal that says what a long solve is doing."""

import shutil
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

QUIET_FOR, EVERY = 0.5, 0.1  # s
CLEAR = "\r\x1b[K"


@contextmanager
def progress_line(time_limit: float) -> Iterator[Callable[[str], None] | None]:
    """Yields the function that takes each new phase; None if standard error is no terminal."""
    if not sys.stderr.isatty():
        yield None
        return
    phase, done, began = "setting up", threading.Event(), time.monotonic()

    def set_phase(text: str) -> None:
        nonlocal phase
        phase = text

    def draw() -> None:
        if done.wait(QUIET_FOR):
            return
        while not done.is_set():
            line = f"{time.monotonic() - began:.1f} of {time_limit:g} s: {phase}"
            width = shutil.get_terminal_size().columns - 1
            print(CLEAR + line[:width], end="", file=sys.stderr, flush=True)
            done.wait(EVERY)
        print(CLEAR, end="", file=sys.stderr, flush=True)

    drawer = threading.Thread(target=draw, daemon=True)
    drawer.start()
    try:
        yield set_phase
    finally:
        done.set()
        drawer.join()

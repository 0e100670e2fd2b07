"""Starts a description's processes without `ros2 launch`, and leaves none behind."""

import ctypes
import json
import os
import signal
import subprocess
import sys
import time
from collections.abc import Mapping, Sequence
from functools import partial

from .. import PACKAGE
from .description import Process

GRACE = 3.0  # s between asking a process to end and killing it
PR_SET_PDEATHSIG = 1
# The working folder is left off the path: in a checkout it would shadow the installed package.
BOOTSTRAP = (
    "import sys; sys.path = [folder for folder in sys.path if folder]; "
    f"from {PACKAGE}.ros.main import main; sys.exit(main(sys.argv[1]))"
)
PLAIN_LOG = {
    "RCUTILS_CONSOLE_OUTPUT_FORMAT": "{message}",
    "RCUTILS_COLORIZED_OUTPUT": "0",
    "RCUTILS_LOGGING_BUFFERED_STREAM": "0",
    "PYTHONUNBUFFERED": "1",
    "OPENBLAS_NUM_THREADS": "1",
}


def ros_arguments(name: str, namespace: str, parameters: Mapping[str, object]) -> list[str]:
    words = ["--ros-args", "-r", f"__node:={name}", "-r", f"__ns:=/{namespace.strip('/')}"]
    for key, value in parameters.items():
        words += ["-p", f"{key}:={json.dumps(value, ensure_ascii=False)}"]
    return words


def command(process: Process, namespace: str = "") -> list[str]:
    arguments = ros_arguments(process.name, namespace, process.parameters)
    return [sys.executable, "-c", BOOTSTRAP, process.executable, *arguments]


class ProcessGroup:
    """A context in which processes run. What they print goes to `output`, or standard output."""

    def __init__(self, namespace: str = "", output: int = 1) -> None:
        self.children: dict[str, subprocess.Popen] = {}
        self._namespace, self._output = namespace, output

    def __enter__(self) -> "ProcessGroup":
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    def start(
        self, processes: Sequence[Process], prefix: Sequence[str] = (), more: Sequence[str] = ()
    ) -> None:
        """`prefix` is a command that runs each of them, and `more` are further ROS arguments."""
        for process in processes:
            self.children[process.name] = subprocess.Popen(
                [*prefix, *command(process, self._namespace), *more],
                env=os.environ | PLAIN_LOG,
                stdin=subprocess.DEVNULL,
                stdout=self._output,
                stderr=self._output,
                start_new_session=True,  # Ctrl-C is for the parent, which ends the run in order
                preexec_fn=_ends_with_parent(),
            )

    def first_exit(self) -> str | None:
        """A sentence on the first process that has ended, or None while all run."""
        for name, child in self.children.items():
            if (status := child.poll()) is not None:
                how = (
                    f"by {signal.Signals(-status).name}" if status < 0 else f"with status {status}"
                )
                return f"the node {name} ended {how}"
        return None

    def stop(self) -> None:
        for child in self.children.values():
            child.terminate()
        deadline = time.monotonic() + GRACE
        for child in self.children.values():
            try:
                child.wait(max(0.0, deadline - time.monotonic()))
            except subprocess.TimeoutExpired:
                child.kill()
                child.wait()


def _ends_with_parent() -> partial | None:
    """On Linux the kernel ends a child even when its parent is killed outright."""
    if sys.platform != "linux":
        return None
    return partial(ctypes.CDLL(None).prctl, PR_SET_PDEATHSIG, int(signal.SIGTERM))

"""Runs a node as a process."""

import atexit
import math
import os
import signal
import sys
import time
import traceback
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions

from ...problem import InvalidInput
from ...problem.values import printable
from .. import LAUNCHER_VARIABLE

SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
WAKE_PERIOD = 0.1  # s; how soon a signal is noticed while the node's clock stands still
EXIT_TIME = 0.2  # s in which a node that ends can still answer its clients
SHUTDOWN_LIMIT = 10  # s
DEFECT_PERIOD = 5.0  # s between two tracebacks
# The executor and the solver both give up the GIL often. Python's default is to wait 5 ms for it.
SWITCH_INTERVAL = 0.0005


@contextmanager
def _shutdown_limit() -> Iterator[None]:
    """Let SIGALRM end the process if it hangs in here.

    The wheels' Fast DDS can spin for ever if it closes while it discovers a peer
    (eProsima/Fast-DDS#6513). It holds the GIL then, so no Python thread could do this.
    """
    signal.alarm(SHUTDOWN_LIMIT)
    try:
        yield
    finally:
        signal.alarm(0)


@contextmanager
def ros_context(arguments: Sequence[str] | None = None) -> Iterator[None]:
    """rclpy without its signal handlers, which end the context before a stop can be sent."""
    try:
        rclpy.init(
            args=None if arguments is None else list(arguments),
            signal_handler_options=SignalHandlerOptions.NO,
        )
    except RuntimeError as error:
        raise InvalidInput(f"ROS 2 could not start: {first_line(error)}") from None
    try:
        yield
    finally:
        with _shutdown_limit():
            rclpy.try_shutdown()


def first_line(error: Exception) -> str:
    return str(error).strip().partition("\n")[0].partition(", at ")[0]


def _catch_signals() -> list[int]:
    """Signals are appended to the list, so that no callback is cut short."""
    caught: list[int] = []
    for kind in SIGNALS:
        signal.signal(kind, lambda number, _: caught.append(number))
    return caught


@contextmanager
def caught_signals() -> Iterator[list[int]]:
    before = [signal.getsignal(kind) for kind in SIGNALS]
    try:
        yield _catch_signals()
    finally:
        for kind, handler in zip(SIGNALS, before, strict=True):
            signal.signal(kind, handler)


def spin_until(node: Node, done: Callable[[], object]) -> None:
    executor = SingleThreadedExecutor(context=node.context)
    executor.add_node(node)
    try:
        logged = -DEFECT_PERIOD
        while not done():
            try:
                executor.spin_once(WAKE_PERIOD)
            except Exception as error:
                if not node.context.ok():
                    raise
                if time.monotonic() - logged > DEFECT_PERIOD:
                    logged = time.monotonic()
                    node.get_logger().error(
                        "\n".join(map(printable, traceback.format_exc().splitlines()))
                    )
                _report_defect(node, error)
    finally:
        executor.remove_node(node)


def _report_defect(node: Node, error: Exception) -> None:
    """A node that can stop its robots does so, and lives on. Any other ends."""
    if (on_defect := getattr(node, "on_defect", None)) is None:
        raise error
    with suppress(Exception):  # it gives no more grants or commands either way
        on_defect(printable(f"the node raised {type(error).__name__}: {error}"))


def _orphan_check() -> Callable[[], bool]:
    """A launch that fails or is killed may not end its nodes, so they watch it themselves."""
    launcher, parent = os.environ.get(LAUNCHER_VARIABLE, ""), os.getppid()
    if not launcher.isdigit():
        return lambda: False
    ended_early = _has_ended(int(launcher))
    return lambda: ended_early or os.getppid() != parent


def _has_ended(process: int) -> bool:
    """One that its parent has yet to collect still takes signals, so Linux is asked first."""
    with suppress(OSError):
        return Path(f"/proc/{process}/stat").read_text().rpartition(")")[2].split()[0] == "Z"
    try:
        os.kill(process, 0)
    except OSError as error:
        return isinstance(error, ProcessLookupError)
    return False


def _after_on_exit(node: Node, must_end: Callable[[], object]) -> Callable[[], object]:
    """A node with `on_exit` spins on briefly. A new executor would not send its answers."""
    if (on_exit := getattr(node, "on_exit", None)) is None:
        return must_end
    end = math.inf

    def is_done() -> bool:
        nonlocal end
        if end == math.inf and must_end():
            end = time.monotonic() + EXIT_TIME
            on_exit()
        return time.monotonic() > end

    return is_done


def run(create: Callable[[], Node], arguments: Sequence[str] | None = None) -> None:
    """Spin the node until a signal comes, then destroy it while it can still publish."""
    sys.setswitchinterval(SWITCH_INTERVAL)
    atexit.register(signal.alarm, SHUTDOWN_LIMIT)  # a lifecycle node's DDS closes only at exit
    is_orphan = _orphan_check()
    with ros_context(arguments):
        node = create()
        caught = _catch_signals()
        try:
            spin_until(node, _after_on_exit(node, lambda: caught or is_orphan()))
        finally:
            for kind in SIGNALS:  # Ctrl-C under `ros2 launch` comes twice
                signal.signal(kind, signal.SIG_IGN)
            with _shutdown_limit():
                node.destroy_node()

"""What the ROS benchmarks share: a simulation in real processes, and what those cost."""

import os
import subprocess
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from hj_multiagent_planner.formats import load_scenario
from hj_multiagent_planner.ros.common.spin import ros_context
from hj_multiagent_planner.ros.launch import description
from hj_multiagent_planner.ros.launch.localhost import confine_to_localhost
from hj_multiagent_planner.ros.launch.processes import ProcessGroup
from hj_multiagent_planner.ros.sim.recorder import Recorder

PATIENCE = 300.0  # s


class Mission:
    """Linux only: the costs are read from /proc."""

    def __init__(self, group: ProcessGroup, recorder: Recorder) -> None:
        self.group, self.recorder = group, recorder

    def until(self, condition: Callable[[], object], period: float = 0.1) -> None:
        deadline = time.monotonic() + PATIENCE
        while not condition():
            if self.group.first_exit() or time.monotonic() > deadline:
                raise SystemExit(self.group.first_exit() or f"stuck: {self.recorder.status}")
            time.sleep(period)
            self.recorder.read()

    def is_in(self, *states: str) -> bool:
        return self.recorder.status is not None and self.recorder.status.state in states

    def megabytes(self, name: str) -> float:
        pages = Path(f"/proc/{self.group.children[name].pid}/statm").read_text().split()[1]
        return int(pages) * os.sysconf("SC_PAGE_SIZE") / 2**20

    def cpu_seconds(self, name: str) -> float:
        return cpu_seconds(self.group.children[name].pid)


def cpu_seconds(pid: int) -> float:
    user, system = Path(f"/proc/{pid}/stat").read_text().rpartition(") ")[2].split()[11:13]
    return (int(user) + int(system)) / os.sysconf("SC_CLK_TCK")


@contextmanager
def mission_of(scenario: str, verbose: bool = False, **parameters: Any) -> Iterator[Mission]:
    """In a namespace of its own, on this machine alone."""
    confine_to_localhost()
    namespace = f"benchmark{os.getpid()}"
    with ProcessGroup(namespace, 1 if verbose else subprocess.DEVNULL) as group:
        group.start(description.simulation(scenario, parameters=parameters))
        with ros_context([]):
            recorder = Recorder(load_scenario(scenario), namespace=namespace)
            try:
                yield Mission(group, recorder)
            finally:
                recorder.destroy_node()

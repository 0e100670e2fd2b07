"""A simulation in real processes and real time, for tests that break it."""

import time
from contextlib import contextmanager
from dataclasses import replace

from rclpy.context import Context

from hj_multiagent_planner.formats import load_scenario
from hj_multiagent_planner.ros.launch import description
from hj_multiagent_planner.ros.launch.processes import ProcessGroup
from hj_multiagent_planner.ros.sim.recorder import Recorder

PATIENCE = 240.0  # s, with room for the first compilation


class Trial:
    def __init__(self, path, group, context, **parameters):
        self.scenario, self.group = load_scenario(path), group
        described = description.simulation(path, parameters=parameters)
        self.processes = {process.name: process for process in described}
        self.recorder = Recorder(self.scenario, "ground_truth", context=context)
        self.each_poll = []

    def start(self, *names, prefix=(), more=(), **parameters):
        chosen = [self.processes[name] for name in names or self.processes]
        self.group.start(
            [replace(p, parameters=p.parameters | parameters) for p in chosen], prefix, more
        )

    def kill(self, name):
        child = self.group.children.pop(name)
        child.kill()
        child.wait()

    def until(self, condition, limit=PATIENCE):
        deadline = time.monotonic() + limit
        while not condition():
            assert time.monotonic() < deadline, f"the planner says {self.recorder.status}"
            assert self.group.first_exit() is None
            time.sleep(0.01)
            self.recorder.read()
            for act in self.each_poll:
                act()

    def wait(self, duration):
        end = time.monotonic() + duration
        self.until(lambda: time.monotonic() > end)

    def until_moving(self):
        self.until(lambda: self.places()[0][0] > self.scenario.agents[0].start[0] + 0.15)

    def is_in(self, *states):
        """DDS may match the status seconds later than the odometry."""
        return self.recorder.status is not None and self.recorder.status.state in states

    def known_obstacles(self):
        return 0 if self.recorder.status is None else self.recorder.status.obstacles

    def until_it_ends(self):
        self.until(lambda: self.is_in("arrived", "failed"), 60)
        return self.recorder.status

    def places(self):
        return [self.recorder.latest(agent)[:2].tolist() for agent in self.scenario.agents]

    def clearance(self):
        return self.recorder.run("arrived").min_clearance


@contextmanager
def trial_of(path, **parameters):
    context = Context()
    context.init(args=[])
    try:
        with ProcessGroup() as group:
            trial = Trial(path, group, context, **parameters)
            yield trial
            trial.recorder.destroy_node()
    finally:
        context.shutdown()

"""Compiles the certificate ahead of its first use."""

import numpy as np

from ..models import Car
from ..problem import Agent, Circle, Plan, Scenario, Status, Trajectory
from .makespan_bound import lower_bound
from .samples import obstacle_gaps
from .verdict import certify


def warm_up() -> None:
    """Compile the certificate, or load it from the cache, by judging a small plan."""
    agent = Agent("car", Car(), start=(0, 0), goal=(1, 0), radius=0.1)
    scenario = Scenario((agent,), (Circle((0, 1), 0.1),))
    step = Trajectory("car", np.arange(2.0), np.eye(2, 3, -1), np.eye(1, 2))
    certify(scenario, Plan(Status.UNCERTIFIED, (step,)))
    lower_bound(Scenario((agent,), (Circle((0.5, 0), 0.1),)))
    obstacle_gaps(agent, step.states, scenario.obstacles)

"""Turns what the plants did into a `Run`."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from ..certificate import run_clearance
from ..problem import Run, Scenario, Track


def make_run(
    scenario: Scenario, status: str, replans: int, times: ArrayLike, states: Mapping[str, ArrayLike]
) -> Run:
    """`times` are on the scenario's clock, and every agent has a state for each."""
    tracks = tuple(
        Track(agent.name, np.asarray(times), np.asarray(states[agent.name]))
        for agent in scenario.agents
    )
    return Run(status, tracks, replans, run_clearance(scenario, tracks).gap)

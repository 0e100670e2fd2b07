"""Turns what the plants did into a `Run`."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from ..certificate import run_clearance
from ..fleet.protocol.messages import Assignment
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


class Routes:
    """The trajectories that the robots were given, each from the time at which it was sent."""

    def __init__(self) -> None:
        self._tracks: dict[tuple[str, int, int], Track] = {}

    def add(self, offer: Assignment, sent: float) -> None:
        """A trajectory begins with a part of the last one, and is sent until it is taken up."""
        if (key := (offer.agent, offer.session, offer.plan_id)) in self._tracks:
            return
        times, states = offer.start_time + offer.trajectory.times, offer.trajectory.states
        first = max(0, int(times.searchsorted(sent, "right")) - 1)
        self._tracks[key] = Track(offer.agent, np.maximum(times[first:], sent), states[first:])

    def tracks(self, start: float = 0.0) -> tuple[Track, ...]:
        """On a clock that begins at `start`."""
        return tuple(replace(it, times=it.times - start) for it in self._tracks.values())

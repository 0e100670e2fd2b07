"""Reveals a scenario's hidden obstacles to the robots that come near them."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np

from ..certificate import obstacle_gaps
from ..fleet.perception.detection import Detection, scenario_id
from ..fleet.sensing import Sight, required_sight
from ..fleet.settings import Settings
from ..problem import Array, Obstacle, Scenario
from ..problem.values import positive

DEFAULT_SETTINGS = Settings()


class Sensor:
    """A range sensor without occlusion. Once seen, an obstacle is tracked from then on.

    The range is a gap between bodies. By default it is the least that the safety argument needs.
    """

    def __init__(
        self,
        scenario: Scenario,
        start_time: float,
        sensing_range: float | None = None,
        settings: Settings = DEFAULT_SETTINGS,
        reveals: bool = True,
    ) -> None:
        """Without `reveals`, it reports only the moving obstacles that are not hidden."""
        self._reveals = reveals
        self._agents, self._start_time = scenario.agents, start_time
        if sensing_range is None:
            self.sight = required_sight(scenario, settings)
        else:
            fixed = positive("sensing_range", sensing_range)
            self.sight = Sight({agent.name: fixed for agent in scenario.agents}, 0.0)
        listed = {scenario_id(index): found for index, found in enumerate(scenario.obstacles)}
        self._hidden = {key: found for key, found in listed.items() if found.hidden}
        # A planner that starts late cannot know how far the visible ones have moved.
        self._tracked = {
            key: found for key, found in listed.items() if found.moves and not found.hidden
        }
        self._added = 0
        self._unseen: dict[str, tuple[Array, float, float]] = {}
        speeds = (math.hypot(*found.velocity) for found in self._hidden.values())
        self._drift = max(speeds, default=0.0)

    def sense(self, now: float, states: Mapping[str, Array]) -> list[Detection]:
        """Every tracked obstacle at `now` (s). Repeating them makes up for lost messages."""
        elapsed = now - self._start_time
        for agent in self._agents if self._reveals else ():
            state = states.get(agent.name)
            if not self._hidden or state is None or self._is_far(agent.name, state, now):
                continue
            gaps = obstacle_gaps(agent, state, list(self._hidden.values()), elapsed)[0]
            speeds = np.array([math.hypot(*found.velocity) for found in self._hidden.values()])
            spare = gaps - self.sight.ranges[agent.name] - self.sight.warning * speeds
            for key in [key for key, gap in zip(self._hidden, spare, strict=True) if gap <= 0]:
                self._tracked[key] = self._hidden.pop(key)
            turning = 0.0 if agent.outline is None else agent.reach
            position = state[: agent.model.space].copy()
            self._unseen[agent.name] = position, now, float(spare.min()) - turning
        return [Detection(key, now, found.after(elapsed)) for key, found in self._tracked.items()]

    def add(self, obstacle: Obstacle, now: float, hidden: bool = False) -> str:
        """Put an obstacle into the world, detected unless it is `hidden`. Returns its id."""
        key, self._added = f"added/{self._added}", self._added + 1
        (self._hidden if hidden else self._tracked)[key] = obstacle.after(self._start_time - now)
        self._unseen.clear()
        return key

    def undiscovered(self, now: float) -> dict[str, Obstacle]:
        return {key: found.after(now - self._start_time) for key, found in self._hidden.items()}

    def _is_far(self, name: str, state: Array, now: float) -> bool:
        """Whether, given its gap at the last check, the robot must still be out of range."""
        if name not in self._unseen:
            return False
        position, time, spare = self._unseen[name]
        return math.dist(position, state[: len(position)]) + self._drift * abs(now - time) < spare

"""A scenario packed for the kernels."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ...problem import Array, Scenario
from ...problem.margins import Margins
from ...problem.traffic import Traffic
from ..timed_path import TimedPath
from ..vehicle import Vehicle
from .bodies import BodyTable, Piece, pieces_of
from .distance_field import terrain_of
from .fixed_traffic import sample_traffic
from .primitives import (
    AGENT,
    HEADWAY,
    MOVING,
    SAMPLE_WIDTH,
    STATIC,
    TRACK,
    Records,
    Scene,
    TrackTable,
    as_samples,
)
from .tracks import bound_tracks

MAX_TICKS = 2000  # for the longest trip that is expected
_UNTURNED = (1, 0, 0, 0, 0)  # what follows the position in a sample


class _Known(NamedTuple):
    """The tracks that no solve changes, with their bounds."""

    tracks: bytes
    rows: Array


def mover_ticks(horizon: float, tick: float) -> int:
    """For how long moving obstacles are sampled: well past the expected end of the plan."""
    return min(20 * MAX_TICKS, 200 + math.ceil(3 * horizon / tick))


class CollisionWorld:
    """Body i is agent i's. The obstacles' pieces follow, then a point, `probe`, then the traffic.

    A `margin` that is a number follows the rule of `certify`, and `Margins` taper. `headways` are
    in seconds, by name. The traffic must be normalised.
    """

    def __init__(
        self,
        scenario: Scenario,
        margin: float | Margins,
        traffic: Sequence[Traffic] = (),
        headways: Mapping[str, float] | None = None,
    ) -> None:
        self.scenario, self.traffic = scenario, traffic
        if isinstance(margin, Margins):
            self.margins = margin.agents, margin.static, margin.taper
        else:
            self.margins = float(margin), float(margin), 0.0
        self.margin = max(self.margins[:2])
        self.is_live = isinstance(margin, Margins)  # a running fleet is about to drive the plan
        self.vehicles = [
            Vehicle(index, agent, not self.is_live) for index, agent in enumerate(scenario.agents)
        ]
        self.terrain = terrain_of(scenario)
        self.least_makespan = max(vehicle.least_time for vehicle in self.vehicles)
        self.traffic_end = max((it.times.item(-1) for it in traffic), default=0.0)
        self.tick = max(
            min(vehicle.dt for vehicle in self.vehicles),
            max(self.least_makespan, self.traffic_end / 4) / MAX_TICKS,
        )
        self.expected_makespan = 0.0  # raised as it is learnt, for the sake of moving obstacles
        table = BodyTable()
        for agent in scenario.agents:
            table.add_agent(agent, scenario.map is not None)
        static, self._movers = [], []
        for obstacle in scenario.obstacles:
            for piece in pieces_of(obstacle):
                if obstacle.moves:
                    self._movers.append((table.add_piece(piece), piece.center, obstacle.velocity))
                else:
                    static.append((table.add_piece(piece), piece.center))
        self.probe = table.add_piece(Piece(()))
        for other in traffic:
            table.add_agent(other.agent, False)
        self.shapes = table.shapes()
        self.headways = np.zeros(len(self.shapes.bodies), dtype=HEADWAY)
        if headways:
            self._set_headways(headways)
        rows = np.array([(*center, *_UNTURNED) for _, center in static], dtype=np.float64)
        tracks = [_track(body, first, 1, STATIC) for first, (body, _) in enumerate(static)]
        self._static = self._extended(None, tracks, [rows.reshape(-1, SAMPLE_WIDTH)])
        self._with_traffic: dict[float, _Known] = {}

    def _set_headways(self, headways: Mapping[str, float]) -> None:
        """Rounds them up to whole ticks, after fitting the tick to the shortest of them."""
        seconds = np.zeros(len(self.headways))
        seconds[: len(self.vehicles)] = [headways.get(it.name, 0.0) for it in self.scenario.agents]
        seconds[self.probe + 1 :] = [headways.get(it.agent.name, 0.0) for it in self.traffic]
        if (long := seconds[seconds > self.tick / 3]).size:
            self.tick = float(long.min()) / math.ceil(long.min() / self.tick - 0.25)
        self.headways["seconds"] = np.ceil(seconds / self.tick - 0.02) * self.tick
        for vehicle in self.vehicles:
            row, speed = self.headways[vehicle.index], vehicle.speed
            now = vehicle.endpoint_speed(vehicle.agent.start_state) if vehicle.run_up else 0.0
            row["braking"] = now**2 / (2 * vehicle.steering.acceleration)
            row["escape"] = (2 * vehicle.size + self.margins[0]) / speed + vehicle.run_up / 2
            row["speed"] = speed

    def traffic_name(self, body: int) -> str:
        return self.traffic[body - self.probe - 1].agent.name

    def horizon(self, motions: Sequence[TimedPath]) -> float:
        return max(
            [self.least_makespan, self.expected_makespan, *(motion.duration for motion in motions)]
        )

    def _arrays(
        self, known: _Known | None, tracks: list[tuple], blocks: list[Array]
    ) -> tuple[Records, Array]:
        """The tracks and the sample rows of `known`, followed by more."""
        before, rows = known or (b"", np.zeros((0, SAMPLE_WIDTH)))
        table = np.frombuffer(bytearray(before + np.array(tracks, TRACK).tobytes()), dtype=TRACK)
        rows = np.concatenate([rows, *blocks]) if blocks else rows
        if tracks:
            bound_tracks(self.shapes.bodies, table[-len(tracks) :], as_samples(rows))
        return table, rows

    def _extended(self, known: _Known | None, tracks: list[tuple], blocks: list[Array]) -> _Known:
        table, rows = self._arrays(known, tracks, blocks)
        return _Known(table.tobytes(), rows)

    def _known(self, tick: float) -> _Known:
        if self.traffic and tick not in self._with_traffic:
            lookback, first = float(self.headways["seconds"].max()), len(self._static.rows)
            tracks, rows = sample_traffic(self.traffic, tick, lookback, self.probe + 1, first)
            self._with_traffic[tick] = self._extended(self._static, tracks, [rows])
        return self._with_traffic.get(tick, self._static)

    def scene(
        self,
        others: Sequence[TimedPath],
        tick: float,
        horizon: float,
        spare: Sequence[tuple[int, int, int]] = (),
        movers: bool = True,
    ) -> Scene:
        """Static obstacles, the traffic, moving obstacles, `others`, and then empty tracks.

        Those are given as (body, capacity, member). Without `movers`, there are neither moving
        obstacles nor traffic.
        """
        known = self._known(tick) if movers else self._static
        blocks, tracks, first = [], [], len(known.rows)

        def add(rows: Array, body: int, kind: int, arrival: float = 0.0, member: int = -1) -> None:
            nonlocal first
            count = len(rows) if member < 0 else 0
            tracks.append(_track(body, first, count, kind, arrival, member))
            blocks.append(rows)
            first += len(rows)

        if movers and self._movers:
            times = np.arange(mover_ticks(horizon, tick))[:, None] * tick
            for body, center, velocity in self._movers:
                add((*center, *_UNTURNED) + times * (*velocity, 0, 0, 0, 0, 0), body, MOVING)
        for motion in others:
            add(motion.samples(tick), motion.vehicle.index, AGENT, motion.duration)
        for body, capacity, member in spare:
            add(np.zeros((capacity, SAMPLE_WIDTH)), body, AGENT, member=member)
        table, rows = self._arrays(known, tracks, blocks)
        traffic = TrackTable(table, as_samples(rows), tick, horizon, *self.margins, self.headways)
        return Scene(self.shapes, self.terrain, traffic)


def _track(
    body: int, first: int, count: int, kind: int, arrival: float = 0.0, member: int = -1
) -> tuple:
    """A row of `TRACK`, without the bounds that a kernel fills in."""
    return 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, arrival, body, first, count, kind, member, 0

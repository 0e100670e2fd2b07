"""A plan or a run, reduced to what a picture needs."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...problem import Array, InvalidInput, Obstacle, Plan, Run, Scenario, Track, Trajectory
from ..interpolation import between, pose_at, pose_track
from ..sensor_frame import SensorFrame
from ..view_bounds import ViewBounds

SAMPLES = 300  # along each planned path
STILL_FRAMES = 8  # whose scans a still picture shows


class PlottedObstacle(NamedTuple):
    """An obstacle, as it is at time 0, with the times at which it appeared and was discovered."""

    obstacle: Obstacle
    appears: float = -math.inf
    known: float = -math.inf

    def shift(self, time: float) -> Array:
        return time * np.array(self.obstacle.velocity)


@dataclass(frozen=True)
class PlotData:
    """Tracks and routes hold poses. There is one track for each agent, in the scenario's order."""

    scenario: Scenario
    caption: str
    tracks: tuple[Track, ...]
    routes: tuple[tuple[Track, ...], ...]  # for each agent, the plans that it was given, in order
    sightings: tuple[PlottedObstacle, ...]
    frames: Sequence[SensorFrame] = ()  # in order

    @classmethod
    def of_plan(cls, scenario: Scenario, plan: Plan) -> "PlotData":
        caption = f"makespan {plan.makespan:.2f} s"
        if not plan.solved:
            caption = _failure(f"not solved ({plan.status})", plan.message)
        tracks = _tracks(scenario, plan.agents)
        routes = tuple((track,) for track in tracks)
        return cls(
            scenario, caption, tracks, routes, tuple(map(PlottedObstacle, scenario.obstacles))
        )

    @classmethod
    def of_run(cls, scenario: Scenario, run: Run, frames: Sequence[SensorFrame] = ()) -> "PlotData":
        caption = f"{run.status}, {run.replans} replan{'s' * (run.replans != 1)}"
        if math.isfinite(run.min_clearance):
            caption += f", least clearance {run.min_clearance:.2f} m"
        if run.status != "arrived":
            caption = _failure(caption, run.message)
        given = sorted(run.routes, key=lambda route: route.times[0])
        routes = tuple(
            tuple(pose_track(agent.model, route) for route in given if route.name == agent.name)
            for agent in scenario.agents
        )
        tracks = _tracks(scenario, run.agents)
        return cls(scenario, caption, tracks, routes, _sightings(scenario, run), frames)

    @cached_property
    def view_bounds(self) -> ViewBounds:
        return ViewBounds.around(self.scenario, [track.states[:, :3] for track in self.tracks])

    @cached_property
    def duration(self) -> float:
        return max(track.duration for track in self.tracks)

    @property
    def discoveries(self) -> list[float]:
        """The times at which an obstacle became known."""
        return sorted({each.known for each in self.sightings if math.isfinite(each.known)})

    def sensed(self, time: float, whole: bool) -> SensorFrame:
        """The last frame by `time`. With `whole`, the last layer and returns from all the run."""
        frames = [frame for frame in self.frames if whole or frame.time <= time]
        if not (frames and whole):
            return frames[-1] if frames else SensorFrame(time, {}, [])
        returns: dict[int, list[Array]] = {}
        for frame in frames[:: math.ceil(len(frames) / STILL_FRAMES)]:
            for index, points in frame.returns.items():
                returns.setdefault(index, []).append(points)
        return frames[-1]._replace(returns={k: np.vstack(it) for k, it in returns.items()})

    def poses(self, time: float) -> Array:
        return np.array([pose_at(track, time) for track in self.tracks])

    def travelled(self, time: float) -> list[Array]:
        return [between(track, 0.0, time) for track in self.tracks]

    def ahead(self, time: float) -> list[Array]:
        """What remains of the plan that each agent follows, or waits to begin.

        It runs from the goal back, so that its dots stay in place from frame to frame.
        """
        paths = []
        for track, routes in zip(self.tracks, self.routes, strict=True):
            begun = [route for route in routes if route.times[0] <= time] or routes[:1]
            place = pose_at(track, time)[:3]
            paths.append(_remainder(begun[-1], time, place)[::-1] if begun else place[None])
        return paths


def _remainder(route: Track, time: float, place: Array) -> Array:
    """The route from `place` on. An agent that has braked is behind its schedule."""
    due = between(route, -math.inf, time)
    reached = len(due) - 1 - np.argmin(np.linalg.norm(due - place, axis=1)[::-1])
    return np.vstack([due[reached:], between(route, time, math.inf)])


def _failure(outcome: str, cause: str) -> str:
    return f"{outcome}: {cause}" if cause else outcome


def _tracks(scenario: Scenario, given: Sequence[Track]) -> tuple[Track, ...]:
    """An agent without a track stands at its start."""
    by_name = {track.name: track for track in given}
    tracks = []
    for agent in scenario.agents:
        track = by_name.pop(agent.name, Track(agent.name, np.zeros(1), agent.start_state[None]))
        controls = track.controls if isinstance(track, Trajectory) else np.zeros((0, 0))
        if track.states.shape[1] != agent.model.state_size or (
            len(controls) and len(controls[0]) != agent.model.control_size
        ):
            raise InvalidInput(f"{agent.name}: these are not the states and controls of its model")
        tracks.append(pose_track(agent.model, track, SAMPLES))
    if by_name:
        raise InvalidInput(f"the scenario has no agent named {', '.join(by_name)}")
    return tuple(tracks)


def _sightings(scenario: Scenario, run: Run) -> tuple[PlottedObstacle, ...]:
    discoveries = [event for event in run.events if event.kind == "discovery"]
    first = {event.subject: event.time for event in reversed(discoveries)}
    sightings = [
        PlottedObstacle(obstacle, known=first.get(f"scenario/{index}", math.inf))
        if obstacle.hidden
        else PlottedObstacle(obstacle)
        for index, obstacle in enumerate(scenario.obstacles)
    ]
    sightings += [
        PlottedObstacle(event.obstacle.after(-event.time), event.time, event.time)
        for event in discoveries
        if event.obstacle is not None
    ]
    return tuple(sightings)

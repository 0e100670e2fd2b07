"""Looks ahead along a course: what it would hit, and where it can stop."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import numpy as np

from ..certificate import agent_gaps, obstacle_gaps
from ..problem import Agent, Array, Bounds, Obstacle, OccupancyMap
from .course import Course
from .obstacle_book import Entry, ObstacleBook, placed
from .settings import Settings

LOOK_AHEAD = 5.0  # s, beyond the time that a stop takes
ESCAPE_TIME = 3.0  # s that a stopped fleet is given to get out of a moving obstacle's way
LANE_TIME = 30.0  # s for which a place to wait must be out of every moving obstacle's way
STOP_GRID = 0.4  # s between the brake times that are checked one by one
STOP_CANDIDATES = 8

Solids = Sequence[Obstacle | OccupancyMap]


class Foresight:
    """Gaps are sampled densely enough to miss at most a quarter of the margin."""

    def __init__(self, book: ObstacleBook, bounds: Bounds | None, settings: Settings) -> None:
        self.book, self.bounds, self.settings = book, bounds, settings
        # Enough for a robot that strays and an obstacle that is a little off its record.
        self.safe_gap = settings.tracking_tolerance + settings.change_threshold

    def unplanned(self, course: Course) -> list[Entry]:
        """The obstacles that the course's certificate says nothing about."""
        return [entry for entry in self.book.against(course.agents) if entry not in course.avoided]

    def movers(self) -> list[Entry]:
        return [entry for entry in self.book.entries.values() if entry.obstacle.moves]

    def conflict_time(self, course: Course, entries: Sequence[Entry], now: float) -> float:
        """When a moving robot first comes too near one of `entries` or a new map; inf if never."""
        solids = self._solids(course, entries, now)
        end = min(course.end_time, now + self.settings.lease + course.stop_duration + LOOK_AHEAD)
        if not solids or end <= now:
            return math.inf
        times = self._times(course, now, end, solids)
        near = times[self._gaps(course, course.brake_time, solids, times, now) < self.safe_gap]
        return float(near[0]) if len(near) else math.inf

    def is_overtaken(self, offer: Course, now: float) -> bool:
        """Whether a plan, once begun, could not stop clear of something found since its solve."""
        if self.conflict_time(offer, self.unplanned(offer), now) == math.inf:
            return False
        stop = self.next_clear_stop(offer, offer.start_time + self.settings.notice)
        return self.gap_when_stopping(offer, stop, now) < self.settings.margin

    def latest_stop(self, course: Course, conflict: float, now: float) -> float:
        """The last brake time that keeps the margin, or failing that the one that keeps most."""
        earliest = self.earliest_stop(course, now)
        too_late = earliest > conflict - course.ramp / 2
        if too_late and (rough := self._rough_stops(course, min(earliest, conflict), now)):
            choices = [earliest, *rough] if earliest < conflict else rough
            return max(choices, key=lambda time: self.gap_when_stopping(course, time, now))
        latest = max(earliest, min(conflict - course.ramp / 2, course.brake_time))
        count = min(STOP_CANDIDATES, 1 + int((latest - earliest) / 0.05))
        # Crowded towards the latest, which is nearly always good enough.
        shares = np.linspace(0, 1, count + 1)[1:] ** 2
        gaps: dict[float, float] = {}
        for time in (latest - shares * (latest - earliest)).tolist():
            if time not in gaps and (time <= earliest or self.is_clear(course, time)):
                gaps[time] = self.gap_when_stopping(course, time, now)
                if gaps[time] >= self.settings.margin:
                    return time
        return max(gaps, key=gaps.__getitem__, default=earliest)

    def _rough_stops(self, course: Course, before: float, now: float) -> list[float]:
        """Stops that a slow quadcopter flies badly, which still beats flying into something."""
        soonest = max(now + self.settings.notice, course.start_time)
        times = np.arange(soonest, before, STOP_GRID)[:STOP_CANDIDATES].tolist()
        return [time for time in times if self._stop_is_free(course, time)]

    def gap_when_stopping(self, course: Course, brake_time: float, now: float) -> float:
        """The least gap to what is unplanned or moves, until the fleet could set off again."""
        entries = list(dict.fromkeys([*self.unplanned(course), *self.movers()]))
        if not (solids := self._solids(course, entries, now)):
            return math.inf
        end = brake_time + course.stop_duration + ESCAPE_TIME
        times = self._times(course, max(now, min(brake_time, now + LOOK_AHEAD)), end, solids)
        return float(self._gaps(course, brake_time, solids, times, now).min())

    def earliest_stop(self, course: Course, now: float) -> float:
        """The first brake time that can still be ordered, and is collision-free."""
        if course.from_rest and now + self.settings.latency <= course.start_time:
            return course.call_off_time
        earliest = max(now + self.settings.notice, course.start_time)
        return min(self.next_clear_stop(course, earliest), max(course.lease, earliest))

    def next_clear_stop(self, course: Course, time: float) -> float:
        """`time` itself where all keep their paths; else the next checked time that is clear."""
        if not any(_strayers(course, time)):
            return time
        step = math.ceil((time - course.start_time) / STOP_GRID)
        while not self.is_clear(course, course.start_time + step * STOP_GRID):
            step += 1
        return course.start_time + step * STOP_GRID

    def is_clear(self, course: Course, brake_time: float) -> bool:
        """Whether the robots that leave their paths to stop can fly that, and touch nothing."""
        strayers = _strayers(course, brake_time)
        flyable = all(course.references[name].can_stop(brake_time) for name in strayers)
        return flyable and self._stop_is_free(course, brake_time)

    def _stop_is_free(self, course: Course, brake_time: float) -> bool:
        if not any(_strayers(course, brake_time)):
            return True
        if brake_time not in course.clear_stops:
            course.clear_stops[brake_time] = self._strayers_are_clear(course, brake_time)
        return course.clear_stops[brake_time]

    def may_miss(self, old: Course | None, new: Course) -> bool:
        """Whether any robots may miss the switch: they brake on `old`, and the rest on `new`.

        Without an old course, those that miss it stay at their starts.
        """
        switch = new.start_time
        new_brake = self.next_clear_stop(new, switch + self.settings.latency)
        duration = max(new.stop_duration, 0.0 if old is None else old.stop_duration)
        times = new.times(switch, new_brake + duration, self.settings.tracking_tolerance)
        if old is None:
            missing = _motion(new, np.full(len(times), switch), math.inf)
        elif self.is_clear(old, old_brake := min(old.brake_time, switch)):
            missing = _motion(old, times, old_brake)
        else:
            return False
        return all(gap > 0 for gap in _pair_gaps(missing, _motion(new, times, new_brake)))

    def endangered(self, course: Course | None, agent: Agent, state: Array, now: float) -> bool:
        """Whether a moving obstacle will soon reach a robot that the course leaves in `state`."""
        begin = now if course is None else max(now, course.end_time)
        # A sluggish robot needs longer to get out of the way.
        end = now + LOOK_AHEAD + 2 / min(agent.model.steering().acceleration, 2.0)
        return begin < end and self.lane_gap(agent, state, begin, end - begin) < self.safe_gap

    def lane_gap(self, agent: Agent, state: Array, time: float, span: float = LANE_TIME) -> float:
        """The least gap from a standing robot to the moving obstacles, for `span` from `time`."""
        movers = placed(self.movers(), time)
        if not movers:
            return math.inf
        fastest = max(math.hypot(*mover.velocity) for mover in movers)
        times = np.linspace(0, span, min(2 + int(2 * span * fastest / agent.reach), 1000))
        return float(obstacle_gaps(agent, np.tile(state, (len(times), 1)), movers, times).min())

    def _strayers_are_clear(self, course: Course, brake_time: float) -> bool:
        end = brake_time + course.stop_duration
        times = course.times(brake_time, end, self.settings.tracking_tolerance)
        solids: list[Obstacle | OccupancyMap] = [*course.scenario.obstacles]
        solids += [] if course.map is None else [course.map]
        strayers = []
        for name in _strayers(course, brake_time):
            agent, states = course.agents[name], course.references[name].states(times, brake_time)
            gaps = obstacle_gaps(agent, states, solids, times - course.start_time)
            # One that is already nearer than the tolerance need only come no nearer.
            if (gaps < np.minimum(self.settings.tracking_tolerance, gaps[0] / 2)).any():
                return False
            if not self._within_bounds(agent, states):
                return False
            strayers.append((agent, states))
        fleet = _motion(course, times, brake_time)
        return all(gap >= self.safe_gap for gap in _pair_gaps(strayers, fleet))

    def _within_bounds(self, agent: Agent, states: Array) -> bool:
        if self.bounds is None:
            return True
        axes = min(len(self.bounds.min), agent.model.space)
        low, high, points = self.bounds.min[:axes], self.bounds.max[:axes], states[:, :axes]
        return bool(np.maximum(low - points, points - high).max() <= self.settings.change_threshold)

    def _solids(self, course: Course, entries: Sequence[Entry], now: float) -> Solids:
        grid = self.book.map
        return [*placed(entries, now), *([] if grid is None or grid is course.map else [grid])]

    def _times(self, course: Course, begin: float, end: float, solids: Solids) -> Array:
        drifts = [math.hypot(*solid.velocity) for solid in solids if isinstance(solid, Obstacle)]
        return course.times(begin, end, self.settings.tracking_tolerance, max(drifts, default=0.0))

    def _gaps(
        self, course: Course, brake_time: float, solids: Solids, times: Array, now: float
    ) -> Array:
        """The fleet's least gap at each time. What is still cannot hit a robot that is."""
        least = np.full(len(times), np.inf)
        moves = any(isinstance(solid, Obstacle) and solid.moves for solid in solids)
        for name, reference in course.references.items():
            if moves or reference.end_time > now:
                states = reference.states(times, brake_time)
                gaps = obstacle_gaps(course.agents[name], states, solids, times - now)
                least = np.minimum(least, gaps.min(axis=1))
        return least


def _strayers(course: Course, brake_time: float) -> Iterator[str]:
    """The robots that are still under way at `brake_time`, and cannot stop along their paths."""
    for name, reference in course.references.items():
        if not reference.controller.keeps_path and brake_time < reference.arrival_time:
            yield name


def _motion(course: Course, times: Array, brake_time: float) -> list[tuple[Agent, Array]]:
    return [
        (course.agents[name], reference.states(times, brake_time))
        for name, reference in course.references.items()
    ]


def _pair_gaps(
    ours: Sequence[tuple[Agent, Array]], theirs: Sequence[tuple[Agent, Array]]
) -> Iterator[float]:
    """The least gap of each pair of different robots. Pairs that stay far apart are left out."""
    positions = np.array([agent.model.poses(states)[:, :3] for agent, states in theirs])
    reaches = np.array([agent.reach for agent, _ in theirs])
    for agent, states in ours:
        apart = np.linalg.norm(positions - agent.model.poses(states)[:, :3], axis=2).min(axis=1)
        for index in np.flatnonzero(apart < 2 * (agent.reach + reaches)).tolist():
            other, other_states = theirs[index]
            if other.name != agent.name:
                yield float(agent_gaps(agent, states, other, other_states).min())

"""The planner's behaviour, from odometry, goals and detections to trajectories and grants."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

from numpy.typing import ArrayLike

from ...formats.state_file import PlannerState
from ...problem import Agent, Array, Obstacle, OccupancyMap, Scenario
from ..perception.detection import Detection, scenario_id
from ..perception.live_map import Sighting, sighting
from ..perception.obstacle_store import Extent, placed
from ..perception.scan import Scan
from ..protocol.messages import Assignment, Grant, Heartbeat, Progress, Report
from ..settings import Settings
from ..status import AgentStatus, Code, Event, FaultReport, FleetStatus, Phase, Rejected
from ..validation import CLOCK_RESET, check_stamp
from .discoveries import Discoveries
from .fleet_state import FleetState
from .grants.dispatch import Dispatcher
from .holds import Holds
from .membership import Membership
from .monitor import Monitor
from .orders import placing
from .orders.order import Attempts
from .paths import Path
from .persistence import restore, snapshot
from .replanning.job import Outcome, SolveJob
from .replanning.replan_request import within_limits
from .replanning.replanner import Replanner
from .replanning.review import Review
from .robot import Mode, Robot
from .summary import agent_status, phase_of

DOWNGRADE_TIME = 2.0  # s of only first-release reports, after which a follower is taken for one


@dataclass(frozen=True)
class Output:
    """What to send and to do after a tick."""

    heartbeat: Heartbeat
    grants: list[Grant]
    assignments: list[Assignment]
    paths: dict[str, Path]  # those that have changed
    jobs: list[SolveJob]  # run each, on any thread, and hand its outcome to `finish`
    events: list[Event]


class Supervisor:
    """Runs a fleet. Times are seconds on the planner's clock, and `now` is its present reading.

    It is not thread-safe, and input that it refuses raises `Rejected` and changes nothing.
    `session` must differ from that of any planner that the followers have heard before.
    """

    def __init__(
        self, scenario: Scenario, settings: Settings, now: float, session: int = 1
    ) -> None:
        self.fleet = fleet = FleetState(settings, scenario.bounds, session)
        self._monitor, self._review = Monitor(fleet), Review(fleet)
        self._replanner, self._dispatcher = Replanner(fleet), Dispatcher(fleet)
        self._holds, self._membership = Holds(fleet), Membership(fleet)
        self._discoveries = Discoveries(fleet, self._review)
        self._now, self._phase, self._ticked = now, Phase.WAITING, -math.inf
        for agent in scenario.agents:
            robot = fleet.add_robot(agent)
            robot.order = placing.new_order(agent, agent.goal, robot.controller.rates)
        for index, obstacle in enumerate(scenario.obstacles):
            if not obstacle.hidden:
                fleet.store.add(scenario_id(index), obstacle, now, detected=False)
        fleet.store.set_map(scenario.map)

    def observe(
        self, name: str, stamp: float, state: ArrayLike, now: float, heading: float = 0.0
    ) -> None:
        """Take a robot's odometry, as a model state in the planning frame.

        `heading` (rad) places the scans of a model that has no yaw.
        """
        self._set_clock(now)
        robot = self._robot(name)
        try:
            robot.pose.observe(stamp, state, now, heading)
        except Rejected as error:
            robot.rejection = error.fault
            raise
        robot.rejection = None

    def refuse_odometry(self, name: str, fault: FaultReport) -> None:
        """Note why a robot's odometry could not be used, for the status to name."""
        self._robot(name).rejection = replace(fault, agent=name)

    def progress(self, progress: Progress, now: float) -> None:
        """Take the report of a follower that takes grants."""
        self._set_clock(now)
        robot = self._checked_sender(progress, progress.plan_time, now)
        if robot.grants.hear(progress, now):
            self.fleet.revoke(robot, now, f"the follower of {robot.name} has started anew")

    def report(self, report: Report, now: float) -> None:
        """Take the report of a follower that may take only heartbeats."""
        self._set_clock(now)
        robot = self._checked_sender(report, report.brake_time, now)
        robot.lease.hear(report, now)
        only_these = now - robot.lease.first_heard > DOWNGRADE_TIME / 2
        if robot.link is robot.grants and only_these and not self.takes_grants(robot.name):
            self.fleet.revoke(robot, now, f"the follower of {robot.name} has changed")
            robot.grants.progress = None

    def hear_stranger(self, progress: Progress, now: float) -> None:
        """Take the report of a follower that gets no grants. Its robot may be unknown here."""
        self._membership.note_stranger(progress, now)

    def hear_planner(self, session: int, now: float) -> None:
        """Take the session of a heartbeat. That of another planner holds the fleet."""
        self._holds.hear_planner(session, now)

    def detect(self, detections: Iterable[Detection], now: float) -> list[FaultReport]:
        """Take detections, or none as a sign of life. Returns why any were dropped."""
        self._set_clock(now)
        self._holds.detected, listed = now, list(detections)
        return self._discoveries.take_detections(listed, now) if listed else []

    def expect_scans(self, name: str, sensors: Iterable[str]) -> None:
        """Name a robot's range sensors. It is held while any of them is silent."""
        self.fleet.scans.expect(self._robot(name).name, sensors)

    def scan(self, name: str, sensor: str, scan: Scan, now: float) -> None:
        """Take a scan in its robot's frame. It counts from the next tick."""
        self._set_clock(now)
        self.fleet.scans.take(name, sensor, scan, now)

    def set_map(self, grid: OccupancyMap | None, now: float, changed: Extent | None = None) -> None:
        """`changed` holds all that differs from the last map, if this is an update of that."""
        self.fleet.store.set_map(grid, changed)
        self.hold("map", None, now)

    def hold(self, cause: str, fault: FaultReport | None, now: float) -> None:
        """Hold the fleet for a named cause, or with None end that hold."""
        self._holds.set(cause, fault, now)

    def set_goals(self, goals: Mapping[str, Sequence[float]], now: float) -> None:
        """Give robots new goals, all or none. A goal without a yaw leaves the yaw free."""
        robots = {name: self._robot(name) for name in goals}
        new = [
            placing.new_order(it.agent, goals[it.name], it.controller.rates)
            for it in robots.values()
        ]
        placing.check_orders(self.fleet, new)
        placing.place(self.fleet, new, now)
        if any(order.queued_behind for order in new):
            self._review.hasten()

    def cancel(self, names: Iterable[str], now: float) -> None:
        """Take robots' goals away. They stop, and no other robot does."""
        for robot in [self._robot(name) for name in names]:
            placing.withdraw(self.fleet, robot, now)

    def join(self, agents: Sequence[Agent], now: float) -> None:
        """Add robots, all or none. Until one is heard, it holds the space of its start."""
        self._membership.join(agents, now)

    def check_join(self, agents: Sequence[Agent]) -> None:
        """Raise `Rejected` if `join` would."""
        self._membership.checked_orders(agents)

    def leave(self, name: str, now: float) -> None:
        """Forget a robot. One that is still heard stays as the obstacle `robot/<name>`."""
        self._membership.leave(self._robot(name), now)

    def replan(self, now: float) -> None:
        """Solve again for every robot, those whose orders have failed too."""
        for robot in self.fleet.robots.values():
            robot.attempts, robot.strikes = Attempts(), 0
            robot.replan_asked = robot.mode is Mode.DRIVING
            if robot.order is not None and not robot.order.withdrawn:
                robot.order.clear()

    def stop(self, now: float, fault: FaultReport | None = None) -> None:
        """Brake, and stand until `resume`."""
        stopped = FaultReport(Code.STOPPED, "the fleet is stopped until it is resumed")
        self.fleet.latch = fault or stopped
        if fault is not None:
            self.fleet.log(now, "fault", fault.message)

    def resume(self, now: float) -> None:
        self.fleet.latch = None
        self._holds.set("awaited map", None, now)

    def finish(self, outcome: Outcome, now: float) -> None:
        """Take the outcome of a job."""
        self._set_clock(now)
        self._replanner.finish(outcome, now)

    def cancel_jobs(self) -> None:
        self._replanner.cancel_all()

    def tick(self, now: float) -> Output:
        """Decide. Call it about twenty times a second, and after any input that cannot wait."""
        self._set_clock(now)
        fleet, robots = self.fleet, list(self.fleet.robots.values())
        # After a stall of the planner itself, the robots' messages are still in its queues.
        stalled = fleet.settings.silence_timeout / 2 < now - self._ticked < math.inf
        self._ticked = now
        fleet.store.expire(now)
        self._discoveries.take_scans(now)
        fleet.drop_lapsed_space(now)
        fleet.each(robots, lambda robot: self._monitor.check(robot, now, stalled), now)
        self._holds.update(now)
        self._review.look_ahead(robots, now)
        driving = [robot for robot in robots if robot.mode is Mode.DRIVING]
        fleet.each(driving, lambda robot: self._dispatcher.extend(robot, now), now)
        jobs = self._replanner.next_jobs(now)
        self._note_phase(now)
        paths = {robot.name: robot.shown for robot in robots if robot.shown is not None}
        for name in paths:
            fleet.robots[name].shown = None
        events, fleet.events, send = fleet.events, [], self._dispatcher
        return Output(
            send.heartbeat(now), send.grants(now), send.assignments(now), paths, jobs, events
        )

    @property
    def phase(self) -> Phase:
        """As of the last tick."""
        return self._phase

    @property
    def replans(self) -> int:
        """How many plans were committed after the first."""
        return max(0, self._replanner.plans - 1)

    @property
    def last_failure(self) -> SolveJob | None:
        """The last solve that gave no plan."""
        return self._replanner.last_failure

    @property
    def agents(self) -> list[Agent]:
        return [robot.agent for robot in self.fleet.robots.values()]

    @property
    def is_stopped(self) -> bool:
        return self.fleet.latch is not None

    @property
    def revisions(self) -> tuple[object, object]:
        """Two values: one changes when the snapshot gains or loses something, one at any move."""
        fleet = self.fleet
        return (fleet.store.still_revision, fleet.latch), (fleet.store.revision, fleet.layout)

    def sightings(self, now: float) -> list[Sighting]:
        """Where the ground robots that have been heard were of late, as a map may show them."""
        return [
            sighting(robot.pose.trail, now)
            for robot in self.fleet.robots.values()
            if robot.was_heard and robot.agent.model.space == 2
        ]

    def knows(self, obstacle_id: str) -> bool:
        return obstacle_id in self.fleet.store.entries

    def takes_grants(self, name: str) -> bool:
        """Whether this robot's follower has reported in answer to grants, and not long ago."""
        return self._now - self._robot(name).grants.heard < DOWNGRADE_TIME

    def last_state(self, name: str) -> Array:
        """A robot's state by its latest odometry; until there is one, its start."""
        return self._robot(name).pose.state

    def agent_status(self, name: str, now: float) -> AgentStatus:
        return agent_status(self.fleet, self._robot(name), now)

    def status(self, now: float) -> FleetStatus:
        fleet, replanner = self.fleet, self._replanner
        phase, fault = phase_of(fleet, now)
        return FleetStatus(
            phase,
            fault or self._membership.stranger_fault(now),
            plan_id=fleet.last_plan_id,
            replans=self.replans,
            solve_time=replanner.solve_time,
            reaction_time=replanner.reaction_time,
            obstacles=len(fleet.store.entries),
            agents={name: agent_status(fleet, it, now) for name, it in fleet.robots.items()},
        )

    def obstacles(self, now: float) -> dict[str, Obstacle]:
        """The known obstacles by id, as they are at `now`."""
        return {key: entry.at(now) for key, entry in self.fleet.store.entries.items()}

    def scenario(self, now: float) -> Scenario:
        """The known world, with each robot starting where it was last seen."""
        fleet, agents = self.fleet, []
        for robot in fleet.robots.values():
            start = tuple(within_limits(robot.agent.model, robot.pose.state).tolist())
            goal = robot.goal or tuple(robot.controller.at_rest(robot.pose.state).tolist())
            agents.append(replace(robot.agent, start=start, goal=goal))
        obstacles = placed(fleet.store.entries.values(), now)
        return Scenario(tuple(agents), tuple(obstacles), fleet.bounds, fleet.store.map)

    def snapshot(self, now: float) -> PlannerState:
        """What a restart must not lose."""
        return snapshot(self.fleet, self._membership, now)

    def restore(self, state: PlannerState, now: float) -> None:
        """Take up what an earlier planner knew. Call it before the first tick."""
        restore(self.fleet, self._membership, self._holds, state, now)

    def _robot(self, name: str) -> Robot:
        if name not in self.fleet.robots:
            raise Rejected(Code.UNKNOWN_AGENT, f"there is no agent {name!r}", name)
        return self.fleet.robots[name]

    def _checked_sender(self, report: Report | Progress, time: float, now: float) -> Robot:
        robot, what = self._robot(report.agent), f"the report of the follower of {report.agent}"
        try:
            check_stamp(what, report.stamp, now, self.fleet.settings, robot.name)
        except Rejected as error:
            robot.rejection = error.fault
            raise
        if not math.isfinite(time):
            raise Rejected(Code.INVALID_INPUT, f"{what} has a time that is not finite", robot.name)
        return robot

    def _note_phase(self, now: float) -> None:
        phase, _ = phase_of(self.fleet, now)
        if phase is Phase.ARRIVED and self._phase is not phase:
            self.fleet.log(now, "arrived", "every robot that has a goal is at it")
        self._phase = phase

    def _set_clock(self, now: float) -> None:
        """After a reset of the clock, no plan, grant or odometry means anything."""
        jump, self._now = now - self._now, now
        if jump < -CLOCK_RESET:
            self._replanner.cancel_all()
            self.fleet.restart(jump)
            self._holds.restart()
            self._review.hasten()
            self._ticked = -math.inf
            self.fleet.log(now, "info", "the clock was reset")

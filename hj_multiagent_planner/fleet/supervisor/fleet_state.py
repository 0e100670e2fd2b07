"""The robots, the world and the schedule, and the changes of state that touch more than one."""

from __future__ import annotations

import logging
import math
from collections.abc import Callable, Iterable

import numpy as np

from ...problem import Agent, Array, Bounds
from ...problem.values import printable
from ..perception.obstacle_store import ObstacleStore
from ..perception.scan_fusion import ScanFusion
from ..protocol.messages import NO_PLAN, configuration
from ..settings import Settings
from ..status import Code, Event, FaultReport
from ..tracking.reference import displacement
from .grants.forecast import forecast
from .grants.grant_link import GrantLink
from .grants.lease_link import LeaseLink, SharedLease
from .grants.reservation import Reservation
from .grants.schedule import Schedule
from .orders.order import Order
from .paths import stopping_path
from .robot import Mode, Robot

logger = logging.getLogger("hj_multiagent_planner")

MAX_EVENTS = 100  # from one tick to the next; a flood of detections must not flood the log
BRIEF_TROUBLE = 2.0  # s for which the others count on a robot in trouble to go on
JUMP_MEMORY = 3.0  # s for which a robot keeps the space from which its pose has jumped


class FleetState:
    def __init__(self, settings: Settings, bounds: Bounds | None, session: int) -> None:
        self.settings, self.bounds, self.session = settings, bounds, session
        self.robots: dict[str, Robot] = {}
        self.store = ObstacleStore(settings)
        self.scans = ScanFusion(self.store, settings)
        self.schedule = Schedule(settings.margin)
        self.lease = SharedLease(session, settings)
        self.events: list[Event] = []
        self.latch: FaultReport | None = None  # holds the fleet until it is resumed
        self.holds: dict[str, FaultReport] = {}  # each holds it while its cause lasts
        self.layout = 0  # rises whenever a robot will come to stand somewhere else
        self.last_plan_id = NO_PLAN
        self._lapsing: list[tuple[float, Reservation]] = []

    @property
    def hold(self) -> FaultReport | None:
        """Why nothing may move now, if there is a reason."""
        return self.latch or next(iter(self.holds.values()), None)

    def log(self, now: float, kind: str, message: str) -> None:
        if len(self.events) < MAX_EVENTS or kind == "fault":
            self.events.append(Event(now, kind, printable(message)))

    def next_plan_id(self) -> int:
        self.last_plan_id += 1
        return self.last_plan_id

    def add_robot(self, agent: Agent) -> Robot:
        """Until it is heard, it holds the space of its start."""
        name, session, settings = agent.name, self.session, self.settings
        grants = GrantLink(name, session, configuration(agent, settings), settings)
        lease = LeaseLink(name, session, self.lease, settings)
        robot = self.robots[name] = Robot(agent, grants, lease, settings)
        self.schedule.add(robot.reservation, intrudes=True)
        self.layout += 1
        return robot

    def remove_robot(self, robot: Robot, now: float) -> None:
        """It gets no more grants, and keeps its space for as long as its last one can take."""
        if robot.plan is not None:
            self.revoke(robot, now)
            stop = robot.controller.stop_duration(robot.plan.ramp)
            self._keep_space(robot, now + 2 * self.settings.lease + stop)
        self._drop_space(robot)
        del self.robots[robot.name]
        self.scans.expect(robot.name, ())
        self.layout += 1

    def revoke(self, robot: Robot, now: float, reason: str = "") -> None:
        """Have a robot stop, and give up its plan. It keeps its space until it is seen at rest."""
        plan, was_driving = robot.plan, robot.mode is Mode.DRIVING
        robot.mode, robot.version = Mode.STOPPING, robot.version + 1
        robot.grants.revoke(now)
        if plan is None or not was_driving:
            return
        brake_time = now + self.settings.notice
        if plan.plan_id == self.lease.plan_id:
            if self.on_lease() and self.hold is None:  # the others need time to change their id
                brake_time = max(brake_time, min(now + self.lease.switch_time, plan.brake_time))
            brake_time = min(brake_time, self.lease.brake_time)
            self.renumber_lease(brake_time)
            robot.lease.revoke(self.lease.brake_time + robot.controller.stop_duration(plan.ramp))
        for region in (*robot.regions, *robot.branch):
            region.is_passing = False
        robot.shown = stopping_path(robot, brake_time, now)
        self.layout += 1
        if reason:
            self.log(now, "info" if plan.is_paused else "brake", reason)

    def on_lease(self) -> list[Robot]:
        """The robots that drive on the shared lease."""
        return [
            it for it in self.robots.values() if it.mode is Mode.DRIVING and it.link is it.lease
        ]

    def renumber_lease(self, brake_time: float) -> None:
        self.lease.renumber(self.next_plan_id(), brake_time)
        for robot in self.on_lease():
            assert robot.plan is not None
            robot.plan.plan_id = self.lease.plan_id
            robot.plan.first_id = robot.plan.first_id or self.lease.plan_id

    def stand(self, robot: Robot, now: float) -> None:
        """A robot at rest holds only the space that it is seen in."""
        state, held = robot.controller.at_rest(robot.pose.state), robot.reservation.held
        if now - robot.pose.jumped_at < JUMP_MEMORY and robot.was_heard:
            self._keep_space(robot, robot.pose.jumped_at + JUMP_MEMORY)
        # Others were planned round its path, so a robot that is on it counts as exactly there.
        nearest = min(held[::-1], key=lambda it: displacement(robot.agent, state, it))
        on_path = displacement(robot.agent, state, nearest) <= self.standing_tolerance(robot)
        on_path &= robot.plan is not None
        self._drop_space(robot)
        place = robot.controller.at_rest(nearest) if on_path else state
        robot.reservation = Reservation.standing(robot.agent, place)
        self.schedule.add(robot.reservation, intrudes=not on_path)
        robot.mode, robot.plan, robot.error = Mode.STANDING, None, 0.0
        robot.version, self.layout = robot.version + 1, self.layout + 1
        robot.improvable, robot.replan_asked, robot.is_located = False, False, True

    def assume_place(self, robot: Robot, state: Array) -> None:
        """Take a robot that has not been heard to be in `state`."""
        self._drop_space(robot)
        robot.pose.state, robot.reservation = state, Reservation.standing(robot.agent, state)
        self.schedule.add(robot.reservation, intrudes=True)

    def restart(self, jump: float) -> None:
        """Begin again on a clock that has jumped back. Only orders and obstacles are kept."""
        before, self.robots = self.robots, {}
        self.schedule, self._lapsing = Schedule(self.settings.margin), []
        self.lease = SharedLease(self.session, self.settings)
        self.store.shift_clock(jump)
        self.scans.restart()
        for old in before.values():
            robot = self.add_robot(old.agent)
            robot.grants.continue_from(old.grants)
            if old.order is not None and not old.order.withdrawn:
                robot.order = Order(old.order.agent, old.order.number)

    def hold_in_doubt(self, robot: Robot, states: Array) -> None:
        """A robot whose odometry has not answered its commands may be anywhere in `states`."""
        robot.sighting = Reservation.region(robot.agent, states, passing=False)
        self.schedule.add(robot.sighting)

    def drop_sighting(self, robot: Robot) -> None:
        if robot.sighting is not None:
            self.schedule.remove(robot.sighting)
            robot.sighting, self.layout = None, self.layout + 1

    def standing_tolerance(self, robot: Robot) -> float:
        """Metres that a standing robot may be from the place that it holds."""
        return max(self.settings.tracking_tolerance / 2, robot.pose.noise)

    def note_sighting(self, robot: Robot) -> None:
        """A robot that is seen outside its own space holds that place too."""
        state, old = robot.pose.state, robot.sighting
        tolerance = self.standing_tolerance(robot)
        if old is None or displacement(robot.agent, state, old.states[0]) > tolerance:
            self.drop_sighting(robot)
            robot.sighting = Reservation.region(robot.agent, np.array(state)[None], passing=False)
            self.schedule.add(robot.sighting, intrudes=True)

    def drop_lapsed_space(self, now: float) -> None:
        for time, region in self._lapsing:
            if time < now:
                self.schedule.remove(region)
                self.layout += 1
        self._lapsing = [(time, it) for time, it in self._lapsing if time >= now]

    def is_stranded(self, robot: Robot, now: float) -> bool:
        """Whether its trouble has lasted too long for the others to wait for it."""
        return now - robot.trouble_since > BRIEF_TROUBLE or not robot.was_heard

    def forecast(self, now: float, without: tuple[Reservation, ...] = ()) -> None:
        """Bring every reservation's due times up to date."""
        for robot in self.robots.values():
            held, plan = robot.reservation, robot.plan
            held.position = held.stop = held.released
            held.begin = now
            if plan is None or robot.mode is not Mode.DRIVING or self.is_stranded(robot, now):
                continue
            if robot.trouble is None:
                held.position = max(held.released, held.index(plan.reading))
                held.begin += float(held.times[held.position]) - plan.reading
            else:
                held.begin += BRIEF_TROUBLE / 2
            if not plan.reading:
                held.begin = max(held.begin, plan.start_time)
            held.begin += plan.is_paused * plan.ramp / 2
            held.stop = plan.hazard_stop
        forecast(self.schedule.reservations.values(), without)

    def each(self, robots: Iterable[Robot], act: Callable[[Robot], object], now: float) -> None:
        for robot in robots:
            try:
                act(robot)
            except Exception as error:
                self.fail(robot, error, now)

    def fail(self, robot: Robot, error: Exception, now: float) -> None:
        """A defect must stop the robot that it concerns, and no other."""
        message = f"the planner raised {type(error).__name__} for {robot.name}: {error}"
        fault = FaultReport(Code.PLANNER_ERROR, message, robot.name)
        if robot.defect != message:
            robot.defect = message
            self.log(now, "fault", message)
            logger.error("%s", printable(message), exc_info=error)
        if robot.order is not None:
            robot.order.obstruct(fault, now)
        robot.attempts.not_before = math.inf
        if robot.mode is Mode.DRIVING:
            self.revoke(robot, now)

    def _keep_space(self, robot: Robot, until: float) -> None:
        parts = (robot.reservation, *robot.regions, *robot.branch)
        states: Array = np.concatenate([part.held for part in parts])
        region = Reservation.region(robot.agent, states, passing=False)
        self.schedule.add(region)
        self._lapsing.append((until, region))

    def _drop_space(self, robot: Robot) -> None:
        for part in (robot.reservation, *robot.regions, *robot.branch, robot.sighting):
            if part is not None:
                self.schedule.remove(part)
        robot.regions, robot.branch, robot.sighting = [], [], None

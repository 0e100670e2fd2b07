"""The problem to solve: a few robots as they will be at the splice, and the others as traffic."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ....certificate import obstacle_gaps
from ....problem import Agent, Array, Bounds, Model, Obstacle, Plan, Scenario, Status, Vector
from ....problem.margins import Margins
from ....solver import Traffic
from ...perception.obstacle_store import placed
from ...settings import ESCAPE_TIME
from ...tracking.linearization import pose_entries
from ...tracking.reference import displacement
from ..fleet_state import FleetState
from ..grants.conflicts import taper_of
from ..grants.forecast import RELEASE_SAMPLES
from ..grants.reservation import Reservation
from ..robot import Mode, Robot
from ..stopping_movers import for_solver
from .job import SolveJob

SETTLED_SHARE = 0.8  # of the goal's tolerances; a robot this near is not moved any nearer
SHORT_TRIP = 2.0  # margins
START_SHIFT = 0.05  # margins, for a start from rest that has failed
GOLDEN_ANGLE = 2.4  # rad; its multiples are spread evenly
MOST_GUARDED, MOST_COPIES = 50, 3
DODGE_TIME = 1.5  # s
GUARDED_FAILURES = 2  # after these, the space ahead of movers is no longer kept free
FULL_HEADWAY_FAILURES = 3  # after these, robots that can slow down are planned closer together


@dataclass(frozen=True)
class Splice:
    """Where one robot's new trajectory begins: at `plan_time` on its plan, or else at rest."""

    robot: Robot
    version: int
    destination: Vector | None
    state: Array
    plan_time: float | None = None


@dataclass(frozen=True, eq=False)
class ReplanRequest:
    """A job whose time 0 is `time`, and what was true when it began."""

    job: SolveJob
    splices: Sequence[Splice]
    time: float
    due: dict[int, Array]  # the forecast, by reservation
    revision: int


def splice_at(robot: Robot, time: float) -> Splice | None:
    """Where a new trajectory can take over at `time`; None if the robot must first come to rest."""
    plan, held, pose = robot.plan, robot.reservation, robot.pose
    if robot.mode is Mode.STOPPING or robot.trouble is not None or robot.solving:
        return None
    if plan is None or is_waiting(robot):
        return _from_rest(robot) if pose.is_still else None
    if not plan.confirmed or time <= plan.start_time:
        return None
    ahead = slice(held.position, min(held.reach, plan.mover_stop or held.last) + 1)
    due, times = held.due[ahead], held.times[ahead]
    if not len(due):
        return None
    plan_time = max(float(np.interp(time, due, times)), plan.reading)
    if robot.controller.rates or not robot.resumes:
        # The new trajectory begins at the plan's full speed, which it has only before it brakes.
        ends = times[-1] == plan.duration
        if plan_time + (0.0 if ends else plan.ramp / 2) >= times[-1]:
            return None
    state = plan.trajectory.state_at(robot.agent.model, plan_time)
    return Splice(robot, robot.version, robot.destination, state, plan_time)


def is_waiting(robot: Robot) -> bool:
    """Whether it stands on its plan, with no grant to go on."""
    plan = robot.plan
    return plan is not None and plan.is_paused and plan.until <= plan.reading + 1e-3 < plan.duration


def _from_rest(robot: Robot) -> Splice:
    """Others were planned round the place that it holds, so it starts from there if it can."""
    plan, settings, measured = robot.plan, robot.settings, robot.pose.state
    state = (
        robot.reservation.states[0] if plan is None else plan.reference.curve.state(plan.reading)
    )
    state, destination = np.array(state), robot.destination
    trip = math.inf if destination is None else math.dist(measured[:2], destination[:2])
    is_short = trip < SHORT_TRIP * settings.margin and not robot.is_at_destination
    if is_short or displacement(robot.agent, state, measured) > settings.tracking_tolerance / 2:
        state = measured
    elif (yaw := robot.agent.model.yaw_index) is not None and robot.agent.radius is not None:
        state[yaw] = measured[yaw]
    if robot.controller.rates and robot.attempts.failures >= GUARDED_FAILURES:
        state = _easier_start(robot, state)
    return Splice(robot, robot.version, destination, robot.controller.at_rest(state))


def _easier_start(robot: Robot, state: Array) -> Array:
    """Exactly on its margin, or at full lock, a robot with momentum may find no way to set off.

    Feedback makes up for a start that is slightly to one side, with straight wheels.
    """
    angle, eased = GOLDEN_ANGLE * robot.attempts.failures, np.zeros(len(state))
    pose = pose_entries(robot.agent.model)
    eased[pose] = state[pose]
    eased[:2] += START_SHIFT * robot.settings.margin * np.array([math.cos(angle), math.sin(angle)])
    return eased


def build_request(
    fleet: FleetState, splices: Sequence[Splice], time: float, now: float, time_limit: float
) -> ReplanRequest:
    """The forecast must be up to date."""
    settings, store = fleet.settings, fleet.store
    robots = [splice.robot for splice in splices]
    failures = max(robot.attempts.failures for robot in robots)
    agents = [_agent(splice, fleet.bounds) for splice in splices]
    still = sorted(store.still(), key=lambda it: it.detected)
    lasting = sum(not it.detected for it in still)
    stopped = [it for it in store.movers() if it.stop <= time]
    movers = [(it.at(time), it.stop - time) for it in store.movers() if it.stop > time]
    for mover, seconds in movers[:MOST_GUARDED] if failures < GUARDED_FAILURES else ():
        copies = _copies_ahead(mover, agents, settings.margin)
        movers += [(copy, seconds - lead) for copy, lead in copies if lead < seconds]
    moving, stopping = for_solver(movers, all(agent.model.space == 2 for agent in agents))
    obstacles = placed([*still, *stopped], time) + moving
    names = {robot.name for robot in robots}
    # A route search sees round obstacles, but not round robots.
    for other in fleet.robots.values():
        if other.name not in names and fleet.is_stranded(other, now):
            obstacles += [other.body(state) for state in _spaced(other.reservation)]
    others = [
        held
        for held in fleet.schedule.reservations.values()
        if held.agent.name not in names and not held.is_passing
    ]
    headways = {it.name: it.headway(it.plan.ramp) for it in fleet.robots.values() if it.plan}
    for robot, agent in zip(robots, agents, strict=True):
        headways[robot.name] = robot.headway(robot.controller.ramp(_likely_speed(agent)))
    if failures >= FULL_HEADWAY_FAILURES:
        share = 0.5 if failures == FULL_HEADWAY_FAILURES else 0.0
        headways |= {it.name: share * headways[it.name] for it in robots if it.resumes}
    room = _room_for_stops(fleet, robots) if failures < GUARDED_FAILURES else 0.0
    job = SolveJob(
        Scenario(tuple(agents), tuple(obstacles), fleet.bounds, store.map),
        Margins(settings.margin + room, settings.static_margin, taper_of(agents)),
        time_limit,
        (*(traffic for held in others for traffic in _traffic(held, time)), *stopping),
        headways,
        lasting,
        failures + sum(robot.attempts.rejected for robot in robots),
        None if failures % 2 else _warm_start(splices),
        robots[0].name if robots[0].improvable else "",
    )
    return ReplanRequest(job, splices, time, {it.key: it.due for it in others}, store.revision)


def _room_for_stops(fleet: FleetState, robots: list[Robot]) -> float:
    """Metres more than the margin, so that a stop which leaves its path blocks nobody else's."""
    if all(robot.controller.keeps_path for robot in robots):
        return 0.0
    strays = [it.controller.stop_stray for it in fleet.robots.values()]
    return sum(sorted(strays)[-2:])


def _traffic(held: Reservation, time: float) -> Iterator[Traffic]:
    """Its forecast motion, and whatever it holds beyond that and may be standing in."""
    if not held.is_region:
        # A robot that waits on its way has not released the samples just behind it.
        behind = RELEASE_SAMPLES - 1 if held.reach < held.last else 0
        for end in range(max(held.reach - behind, held.released), held.reach + 1):
            ahead = slice(held.released, end + 1)
            yield Traffic(held.agent, held.due[ahead] - time, held.states[ahead])
    if held.is_region or held.granted > held.reach:
        for state in _spaced(held, held.released if held.is_region else held.reach):
            yield Traffic(held.agent, np.zeros(1), state[None])


def _spaced(held: Reservation, first: int | None = None) -> list[Array]:
    """Enough of the held states, from sample `first` on, for their bodies to cover the rest."""
    states = held.states[held.released if first is None else first : held.granted + 1]
    kept = [states[-1]]
    for state in states[:-1]:
        if all(displacement(held.agent, state, other) > held.agent.reach / 4 for other in kept):
            kept.append(state)
    return kept


def _likely_speed(agent: Agent) -> float:
    steering, trip = agent.model.steering(), math.dist(agent.start[:2], agent.goal[:2])
    return min(steering.speed, math.sqrt(steering.acceleration * max(trip, 1.0)))


def _agent(splice: Splice, bounds: Bounds | None) -> Agent:
    robot, target = splice.robot, splice.destination
    model, at_rest = robot.planning_model, splice.plan_time is None
    trip = math.inf if target is None else math.dist(splice.state[:2], target[:2])
    if at_rest and trip < SHORT_TRIP * robot.settings.margin and not robot.is_at_destination:
        model = robot.controller.for_nudging(model)
    start = within_limits(model, _nudged_inside(robot, splice.state, bounds))
    entries = tuple(start.tolist())
    stays = at_rest and robot.plan is None and robot.is_at_destination
    if target is None or stays or (at_rest and robot.is_near(start, target, SETTLED_SHARE)):
        target = tuple(robot.controller.at_rest(start).tolist())
    return replace(robot.agent, model=model, start=entries, goal=target)


def _nudged_inside(robot: Robot, state: Array, bounds: Bounds | None) -> Array:
    """A robot that has strayed just over the bounds is led back, and not refused."""
    if bounds is None:
        return state
    axes, nudged = min(len(bounds.min), robot.agent.model.space), np.array(state)
    nudged[:axes] = np.clip(state[:axes], bounds.min[:axes], bounds.max[:axes])
    return nudged if math.dist(nudged, state) <= robot.settings.tracking_tolerance else state


def within_limits(model: Model, state: Array) -> Array:
    """The nearest state that a scenario accepts as a start."""
    state = np.array(state)
    for limit in model.state_limits:
        value = float(limit.value(state))
        if not limit.low <= value <= limit.high:
            allowed = min(max(value, limit.low), limit.high)
            if len(limit.indices) == 1:
                state[limit.indices[0]] = allowed
            else:
                state[list(limit.indices)] *= allowed / value
    return state


def _copies_ahead(
    mover: Obstacle, agents: list[Agent], margin: float
) -> list[tuple[Obstacle, float]]:
    """Copies that run ahead of a mover, so that a robot that must brake has time to get clear.

    Each comes with its lead in seconds. They end before any that a robot could not dodge in time.
    """
    narrowest = 2 * min(agent.reach for agent in agents)
    count = min(math.ceil(ESCAPE_TIME * math.hypot(*mover.velocity) / narrowest), MOST_COPIES)
    leads = [ESCAPE_TIME * (index + 1) / count for index in range(count)]
    copies = [mover.after(lead) for lead in leads]
    times = np.linspace(0.0, DODGE_TIME, 6)
    for agent in agents:
        coasting = np.tile(agent.start_state, (len(times), 1))
        rate = agent.model.dynamics(agent.start_state, np.zeros(agent.model.control_size))
        coasting[:, :2] += times[:, None] * rate[:2]
        near = obstacle_gaps(agent, coasting, copies, times).min(axis=0) < margin
        copies = copies[: near.argmax()] if near.any() else copies
    return list(zip(copies, leads, strict=False))


def _warm_start(splices: Sequence[Splice]) -> Plan | None:
    parts = tuple(
        plan.trajectory.after(splice.robot.agent.model, splice.plan_time)
        for splice in splices
        if (plan := splice.robot.plan) is not None
        and splice.plan_time is not None
        and splice.plan_time < plan.duration
        and plan.destination == splice.destination
        and not (splice.robot.improvable or splice.robot.replan_asked)
    )
    return Plan(Status.UNCERTIFIED, parts) if parts else None

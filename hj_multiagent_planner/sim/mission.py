"""A whole closed loop in one process, on a simulated clock and a simulated network."""

from __future__ import annotations

import random
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

from ..fleet.protocol.follower import Follower
from ..fleet.settings import Settings
from ..fleet.status import Code, Event, FleetStatus, Phase, Rejected
from ..fleet.supervisor import Output, Supervisor
from ..fleet.supervisor.replanning.job import Outcome, SolveJob
from ..formats.state_file import PlannerState
from ..problem import Agent, Array, Run, RunEvent, Scenario
from .lidar import SENSOR, Lidar, LidarWorld, carries_lidar
from .network import Network
from .plant import IDEAL, Body, Imperfections, Plant
from .record import Routes, make_run
from .robot import SimulatedRobot
from .sensor import Sensor

TICK = 0.05  # s between two ticks of the planner, two reports and two sweeps of the sensor
DEFAULT_SETTINGS = Settings(require_followers=True)
ENDINGS = (Phase.ARRIVED, Phase.FAILED, Phase.IDLE)

Bodies = Callable[[Scenario, float], Mapping[str, Body]]
TimedSolver = Callable[[SolveJob], tuple[Outcome, float]]


@dataclass(frozen=True)
class Conditions:
    """The world that a mission meets. Delay and loss apply between the planner and the robots."""

    imperfections: Imperfections = IDEAL
    delay: float = 0.0  # s, each way
    loss: float = 0.0  # the share of messages that are dropped
    sensing_range: float | None = None  # m; by default, what the safety argument needs
    commands_per_tick: int = 1  # 1 runs the followers at 20 Hz
    twist: bool = False  # quadcopters too are sent a body velocity, and not their controls
    lidar: Lidar | None = None  # ground robots carry one, and nothing else finds hidden obstacles


PERFECT = Conditions()


@dataclass(frozen=True)
class MissionResult:
    """The run, the planner's last word, and its log."""

    run: Run
    status: FleetStatus
    events: tuple[Event, ...]
    tracking_errors: dict[str, float]  # each robot's largest true distance from its setpoint, m


def solve_as_reported(job: SolveJob) -> tuple[Outcome, float]:
    """Charges the time that the solver reports, or the whole limit for a timeout."""
    outcome = job.run()
    if outcome.plan is not None:
        return outcome, outcome.plan.solve_time
    return outcome, job.time_limit if outcome.fault and outcome.fault.code is Code.TIMEOUT else 0.0


class Mission:
    """Steps the code that the nodes run. The planner can be killed, and robots can be broken."""

    def __init__(
        self,
        scenario: Scenario,
        settings: Settings = DEFAULT_SETTINGS,
        conditions: Conditions = PERFECT,
        seed: int = 0,
        *,
        plants: Bodies | None = None,
        solve: TimedSolver = solve_as_reported,
        record: bool = True,
    ) -> None:
        """Without `record` nothing grows with time, and there is no `result`."""
        self._record, self._ticks, self._times = record, 0, [0.0]
        self.scenario, self.settings, self.conditions = scenario, settings, conditions
        self.now, self.solve, self._seed = 0.0, solve, seed
        self.network = Network(conditions.delay, conditions.loss, random.Random(seed))
        lidar = conditions.lidar
        self.lidar = None if lidar is None else LidarWorld(scenario, lidar, seed)
        self.sensor = Sensor(scenario, 0.0, conditions.sensing_range, settings, lidar is None)
        self.robots: dict[str, SimulatedRobot] = {}
        bodies = {} if plants is None else plants(scenario, 0.0)
        for agent in scenario.agents:
            self.add_robot(agent, bodies.get(agent.name))
        self.events: list[Event] = []
        self._discoveries: dict[str, RunEvent] = {}
        self._routes = Routes()
        self._sessions = 0
        self.planner_alive = True
        self.restart_planner()

    def add_robot(self, agent: Agent, plant: Body | None = None) -> None:
        """Put a robot into the world. The planner learns of it by `supervisor.join`."""
        plant = plant or Plant(agent, self.now, self.conditions.imperfections, self._seed)
        robot = self.robots[agent.name] = SimulatedRobot(
            agent, plant, Follower(agent, self.settings, self.sensors_of(agent))
        )
        robot.states = [plant.state.copy()] * len(self._times)

    def sensors_of(self, agent: Agent) -> tuple[str, ...]:
        return (SENSOR,) if self.lidar is not None and carries_lidar(agent) else ()

    def restart_planner(self, state: PlannerState | None = None) -> None:
        """Start a planner that knows only the scenario, and `state` if it is given."""
        self._sessions += 1
        obstacles = tuple(obstacle.after(self.now) for obstacle in self.scenario.obstacles)
        scenario = replace(self.scenario, obstacles=obstacles)
        self.supervisor = Supervisor(scenario, self.settings, self.now, self._sessions)
        if state is not None:
            self.supervisor.restore(state, self.now)
        for agent in self.supervisor.agents:
            self.supervisor.expect_scans(agent.name, self.sensors_of(agent))
        self.planner_alive = True

    def step(self) -> None:
        """One tick."""
        count = self.conditions.commands_per_tick
        start = self.now
        for index in range(count):
            self.now = start + index * TICK / count
            for robot in self.robots.values() if index else ():
                robot.advance(self.now)
            self.network.deliver(self.now)
            self._sweep(index == 0)
            measurements = [
                it.drive(self.now, self.conditions.twist) for it in self.robots.values()
            ]
            if index == 0:
                self._report(measurements)
                self.network.deliver(self.now)
                if self.planner_alive:
                    self._publish(self.supervisor.tick(self.now))
        self._ticks += 1
        self.now = self._ticks * TICK
        for robot in self.robots.values():
            robot.advance(self.now)
        if self._record:
            self._times.append(self.now)
            for robot in self.robots.values():
                robot.states.append(robot.plant.state.copy())

    def run_for(self, duration: float) -> None:
        for _ in range(round(duration / TICK)):
            self.step()

    def finish(self, timeout: float = 120.0) -> MissionResult:
        """Step until the fleet has arrived or failed, for at most `timeout` seconds."""
        end = self.now + timeout
        self.step()
        while self.now < end and self.supervisor.phase not in ENDINGS:
            self.step()
        return self.result()

    def result(self) -> MissionResult:
        status = self.supervisor.status(self.now)
        word = status.phase.value if status.phase in ENDINGS else "unfinished"
        if status.fault is not None:
            word = status.fault.code.name.lower()
        world = replace(self.scenario, agents=tuple(robot.agent for robot in self.robots.values()))
        states = {name: robot.states for name, robot in self.robots.items()}
        run = make_run(world, word, status.replans, self._times, states)  # type: ignore[arg-type]
        replans = [
            RunEvent(event.time, "replan") for event in self.events if event.kind == "replan"
        ]
        run = replace(
            run,
            status="contact" if run.min_clearance < 0 else word,
            message="" if status.fault is None else status.fault.message,
            events=tuple(sorted([*self._discoveries.values(), *replans], key=lambda e: e.time)),
            routes=self._routes.tracks(),
        )
        errors = {name: robot.worst_error for name, robot in self.robots.items()}
        return MissionResult(run, status, tuple(self.events), errors)

    def _sweep(self, is_tick: bool) -> None:
        """The robots take turns, as their lidars are not in step."""
        if self.lidar is None:
            return
        robots, every = self.robots.values(), max(1, round(self.lidar.lidar.period / TICK))
        seers = [
            it.agent
            for turn, it in enumerate(robots, self._ticks)
            if is_tick and turn % every == 0 and carries_lidar(it.agent) and not it.blind
        ]
        poses = {it.agent: it.agent.model.poses(it.plant.state) for it in robots}
        swept = self.lidar.sweep(self.now, poses, {it: poses[it] for it in seers})
        for name, robot in self.robots.items():
            stamp = self.now + robot.clock_error
            robot.scan = self.lidar.lidar.scan(stamp, swept[name]) if name in swept else None

    def _report(self, measurements: list[Array | None]) -> None:
        for robot, measured in zip(self.robots.values(), measurements, strict=True):
            time, follower = self.now + robot.clock_error, robot.follower
            if robot.connected and measured is not None:
                self._tell_planner("observe", robot.agent.name, time, measured)
            if robot.connected and robot.scan is not None:
                self._tell_planner("scan", robot.agent.name, SENSOR, robot.scan)
            if not robot.connected or follower is None:
                continue
            if not follower.takes_grants:
                self._tell_planner("report", follower.report(time))
            if robot.takes_grants and (progress := follower.news(time)) is not None:
                self._tell_planner("progress", progress)
                if follower.is_unknown(time):
                    self._tell_planner("hear_stranger", progress)
        states = {name: robot.plant.state for name, robot in self.robots.items()}
        detections = self.sensor.sense(self.now, states)
        for detection in detections:
            key, obstacle = detection.id, detection.obstacle
            if key not in self._discoveries and obstacle is not None and obstacle.hidden:
                self._discoveries[key] = RunEvent(self.now, "discovery", key)
        self._tell_planner("detect", detections)

    def _tell_planner(self, method: str, *message: object) -> None:
        def receive(now: float) -> None:
            if self.planner_alive:
                with suppress(Rejected):  # as from a robot that has left
                    getattr(self.supervisor, method)(*message, now)

        self.network.send(receive, self.now)

    def _tell_follower(self, robot: SimulatedRobot, method: str, message: object) -> None:
        def receive(now: float) -> None:
            if robot.connected and robot.follower is not None:
                robot.follower.compare_clocks(now + robot.clock_error, now)
                with suppress(Rejected):  # as a heartbeat is by a robot on another clock
                    getattr(robot.follower, method)(message, now + robot.clock_error)

        self.network.send(receive, self.now)

    def _publish(self, output: Output) -> None:
        for assignment in output.assignments:
            self._tell_follower(self.robots[assignment.agent], "assign", assignment)
        for grant in output.grants:
            if (robot := self.robots[grant.agent]).takes_grants:
                self._tell_follower(robot, "grant", grant)
        for robot in self.robots.values():
            self._tell_follower(robot, "hear", output.heartbeat)
        if self._record:
            for assignment in output.assignments:
                self._routes.add(assignment, self.now)
            self.events += output.events
        for job in output.jobs:
            outcome, seconds = self.solve(job)
            self.network.schedule(partial(self.supervisor.finish, outcome), self.now + seconds)


def run_mission(
    scenario: Scenario,
    settings: Settings = DEFAULT_SETTINGS,
    conditions: Conditions = PERFECT,
    seed: int = 0,
    *,
    plants: Bodies | None = None,
    solve: TimedSolver = solve_as_reported,
    timeout: float = 120.0,
) -> MissionResult:
    """Run a scenario from its starts until the fleet has arrived or failed."""
    return Mission(scenario, settings, conditions, seed, plants=plants, solve=solve).finish(timeout)

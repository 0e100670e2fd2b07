"""A whole closed loop in one process, on a simulated clock and a simulated network."""

from __future__ import annotations

import math
import random
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial

from ..fleet.follower import Command, Follower
from ..fleet.job import Outcome, SolveJob
from ..fleet.settings import Settings
from ..fleet.status import Event, FleetStatus, Phase, Rejected
from ..fleet.supervisor import Output, Supervisor
from ..problem import Agent, Array, Run, RunEvent, Scenario, Track
from .network import Network
from .plant import IDEAL, Body, Imperfections, Plant
from .record import make_run
from .sensor import Sensor

TICK = 0.05  # s between two ticks of the planner, two reports and two sweeps of the sensor
DEFAULT_SETTINGS = Settings(require_followers=True)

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


PERFECT = Conditions()


@dataclass(frozen=True)
class MissionResult:
    """The run, the planner's last word, and its log."""

    run: Run
    status: FleetStatus
    events: tuple[Event, ...]
    tracking_errors: dict[str, float]  # each robot's largest true distance from its setpoint, m


@dataclass
class Robot:
    """A plant and its follower. Tests break it by setting these fields."""

    agent: Agent
    plant: Body
    follower: Follower | None  # None: its process is dead
    connected: bool = True  # to the planner
    odometry: Callable[[Array], Array | None] | None = None  # changes or drops measurements
    worst_error: float = 0.0
    states: list[Array] = field(default_factory=list)


def solve_as_reported(job: SolveJob) -> tuple[Outcome, float]:
    """Charges the time that the solver reports, or the whole limit for a failure."""
    outcome = job.run()
    if outcome.plan is not None:
        return outcome, outcome.plan.solve_time
    return outcome, 0.0 if outcome.fault and outcome.fault.agent else job.time_limit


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
    ) -> None:
        self.scenario, self.settings, self.conditions = scenario, settings, conditions
        self.now, self.solve, self._seed = 0.0, solve, seed
        self.network = Network(conditions.delay, conditions.loss, random.Random(seed))
        self.sensor = Sensor(scenario, 0.0, conditions.sensing_range, settings)
        self.robots: dict[str, Robot] = {}
        bodies = {} if plants is None else plants(scenario, 0.0)
        for agent in scenario.agents:
            self.add_robot(agent, bodies.get(agent.name))
        self.events: list[Event] = []
        self._times = [0.0]
        self._discoveries: dict[str, RunEvent] = {}
        self._routes: list[Track] = []
        self._sessions = 0
        self.planner_alive = True
        self.restart_planner()

    def add_robot(self, agent: Agent, plant: Body | None = None) -> None:
        """Put a robot into the world. The planner learns of it by `supervisor.join`."""
        plant = plant or Plant(agent, self.now, self.conditions.imperfections, self._seed)
        robot = self.robots[agent.name] = Robot(agent, plant, Follower(agent, self.settings))
        robot.states = [plant.state.copy()] * (1 + round(self.now / TICK))

    def restart_planner(self) -> None:
        """Start a planner that knows only the scenario."""
        self._sessions += 1
        obstacles = tuple(obstacle.after(self.now) for obstacle in self.scenario.obstacles)
        scenario = replace(self.scenario, obstacles=obstacles)
        self.supervisor = Supervisor(scenario, self.settings, self.now, self._sessions)
        self.planner_alive = True

    def step(self) -> None:
        """One tick."""
        count = self.conditions.commands_per_tick
        start = self.now
        for index in range(count):
            self.now = start + index * TICK / count
            for robot in self.robots.values():
                robot.plant.advance(self.now)
            self.network.deliver(self.now)
            measurements = [self._drive(robot) for robot in self.robots.values()]
            if index == 0:
                self._report(measurements)
                self.network.deliver(self.now)
                if self.planner_alive:
                    self._publish(self.supervisor.tick(self.now))
        self.now = len(self._times) * TICK
        self._times.append(self.now)
        for robot in self.robots.values():
            robot.plant.advance(self.now)
            robot.states.append(robot.plant.state.copy())

    def run_for(self, duration: float) -> None:
        for _ in range(round(duration / TICK)):
            self.step()

    def finish(self, timeout: float = 120.0) -> MissionResult:
        """Step until the fleet has arrived or failed, for at most `timeout` seconds."""
        end = self.now + timeout
        self.step()
        while self.now < end and self.supervisor.phase not in (Phase.ARRIVED, Phase.FAILED):
            self.step()
        return self.result()

    def result(self) -> MissionResult:
        status = self.supervisor.status(self.now)
        word = "arrived" if status.phase is Phase.ARRIVED else "unfinished"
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
            routes=tuple(self._routes),
        )
        errors = {name: robot.worst_error for name, robot in self.robots.items()}
        return MissionResult(run, status, tuple(self.events), errors)

    def _drive(self, robot: Robot) -> Array | None:
        """The robot's own loop, which the network does not touch. Returns its odometry."""
        measured: Array | None = robot.plant.measure()
        if robot.odometry is not None and measured is not None:
            measured = robot.odometry(measured)
        if robot.follower is not None:
            if measured is not None:
                robot.follower.observe(self.now, measured, self.now)
            self._apply(robot, robot.follower.command(self.now), robot.follower.takes_twist)
        return measured

    def _apply(self, robot: Robot, command: Command, takes_twist: bool) -> None:
        if takes_twist or self.conditions.twist:
            robot.plant.command_twist(command.linear, command.yaw_rate, self.now)
        elif not command.blind:
            robot.plant.command(command.control, self.now)
        if command.setpoint is not None:
            space = robot.agent.model.space
            error = math.dist(command.setpoint[:space].tolist(), robot.plant.state[:space].tolist())
            robot.worst_error = max(robot.worst_error, error)

    def _report(self, measurements: list[Array | None]) -> None:
        for robot, measured in zip(self.robots.values(), measurements, strict=True):
            if robot.connected and measured is not None:
                self._tell_planner("observe", robot.agent.name, self.now, measured)
            if robot.connected and robot.follower is not None:
                self._tell_planner("report", robot.follower.report(self.now))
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

    def _tell_follower(self, robot: Robot, method: str, message: object) -> None:
        def receive(now: float) -> None:
            if robot.connected and robot.follower is not None:
                getattr(robot.follower, method)(message, now)

        self.network.send(receive, self.now)

    def _publish(self, output: Output) -> None:
        for assignment in output.assignments:
            self._tell_follower(self.robots[assignment.agent], "assign", assignment)
        for robot in self.robots.values():
            self._tell_follower(robot, "hear", output.heartbeat)
        for name, (start_time, path) in output.paths.items():
            self._routes.append(Track(name, start_time + path.times, path.states))
        self.events += output.events
        if output.job is not None:
            outcome, seconds = self.solve(output.job)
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

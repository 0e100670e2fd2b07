"""Vehicles and plans that the tests of the followers share. Nothing here needs the solver."""

import math
from dataclasses import dataclass

import numpy as np

from hj_multiagent_planner.fleet.protocol.follower import Follower
from hj_multiagent_planner.fleet.protocol.messages import Assignment, Heartbeat
from hj_multiagent_planner.fleet.settings import Settings
from hj_multiagent_planner.fleet.tracking.controllers import controller_for
from hj_multiagent_planner.fleet.tracking.controllers.quadcopter_stop import fit_stop
from hj_multiagent_planner.fleet.tracking.motion import CubicTrajectory
from hj_multiagent_planner.models import (
    AccelAckermann,
    AccelCar,
    Ackermann,
    Car,
    DoubleIntegrator,
    Isotropic,
    Quadcopter,
)
from hj_multiagent_planner.problem import Agent, Trajectory
from hj_multiagent_planner.sim.plant import IDEAL, Plant

INDOOR_QUADCOPTER = Quadcopter(9.81, 2.0, 16.0, 20.0, 0.6, 3.0)
START = 1.0  # s on the shared clock at which the plans begin


@dataclass(frozen=True)
class Tug(AccelCar):
    """A vehicle that no controller is registered for."""

    name = "tug"


def driven(model, *steps):
    """The trajectory from the origin under (duration, control) steps."""
    times, states = [0.0], [np.zeros(model.state_size)]
    for duration, control in steps:
        times.append(times[-1] + duration)
        states.append(model.advance(states[-1], control, duration))
    return Trajectory("robot", times, states, [control for _, control in steps])


def flown(model, duration):
    """A smooth hop of three metres."""

    def path(times):
        share = times / duration
        return np.outer(share**3 * (10 - 15 * share + 6 * share**2), [2.6, 1.4, 0.3])

    start = np.zeros(12)
    start[3] = 0.7
    hop = fit_stop(model.derated(0.75), start, path, duration)
    return Trajectory("robot", hop.times, hop.states, hop.controls)


_ACCELERATING = (
    (1.0, (0.75, 0.0)),
    (0.6, (0.0, 1.5)),
    (1.2, (0.0, -1.5)),
    (0.6, (0.0, 1.5)),
    (1.0, (-0.75, 0.0)),
)
# It steers while it stands, backs up, and then slaloms forwards.
_STEERING = (
    (0.5, (0.0, 3.0)),
    (0.5, (-0.75, 0.0)),
    (1.0, (0.75, -3.0)),
    (0.5, (0.75, 0.0)),
    (1.0, (0.0, 3.0)),
    (0.5, (0.0, -3.0)),
    (1.0, (-0.75, 0.0)),
)
# Each is at the derated limits most of the time, as a time-optimal plan is.
CASES = {
    "isotropic": lambda: (
        Isotropic(),
        driven(Isotropic(), (2.0, (0.75, 0.0)), (2.0, (0.45, 0.6))),
    ),
    "isotropic_3d": lambda: (
        Isotropic(dimensions=3),
        driven(Isotropic(dimensions=3), (2.0, (0.6, 0.0, 0.45)), (2.0, (0.45, 0.6, 0.0))),
    ),
    "car": lambda: (
        Car(),
        driven(Car(), (0.5, (0, 1.5)), (1.0, (0.75, -1.5)), (1.5, (0.75, 0)), (1.0, (0.75, 1.5))),
    ),
    "ackermann": lambda: (
        Ackermann(),
        driven(Ackermann(), (0.8, (-0.75, 1.5)), (1.0, (0.75, -1.5)), (2.2, (0.75, 0.3))),
    ),
    "accel_car": lambda: (AccelCar(), driven(AccelCar(), *_ACCELERATING)),
    "accel_ackermann": lambda: (AccelAckermann(), driven(AccelAckermann(), *_STEERING)),
    "double_integrator": lambda: (
        DoubleIntegrator(),
        driven(
            DoubleIntegrator(),
            *((1.0, (0.75, 0.75)), (2.0, (0.0, -0.75)), (1.0, (-0.75, 0.75))),
        ),
    ),
    "indoor_quadcopter": lambda: (INDOOR_QUADCOPTER, flown(INDOOR_QUADCOPTER, 2.8)),
    "paper_quadcopter": lambda: (Quadcopter(), flown(Quadcopter(), 9.0)),
    "from_outside": lambda: (Tug(), driven(Tug(), *_ACCELERATING)),
}


class Rig:
    """One follower on one plant, with the test as the planner."""

    def __init__(self, case, imperfections=IDEAL, seed=0, twist=False, period=0.05):
        self.model, self.trajectory = CASES[case]()
        self.settings = Settings(actuator_lag=imperfections.lag, velocity_lag=0.26)
        start = tuple(self.trajectory.states[0])
        self.agent = Agent("robot", self.model, start, start, radius=0.2)
        self.follower = Follower(self.agent, self.settings)
        self.plant = Plant(self.agent, 0.0, imperfections, seed)
        self.controller = controller_for(self.model, self.settings)
        self.curve = CubicTrajectory(self.model, self.trajectory, self.controller.rest_control)
        self.ramp = self.controller.ramp(self.curve.peak_speed())
        self.now, self.period, self.twist = 0.0, period, twist
        self.odometry = lambda state: state
        self.worst_error = 0.0
        self.positions = []

    def offer(self, plan_id=1, session=7, start=START):
        offer = Assignment("robot", session, plan_id, start, self.ramp, self.trajectory)
        self.follower.assign(offer, self.now)

    def lease(self, until, plan_id=1, session=7):
        self.follower.hear(Heartbeat(session, self.now, plan_id, until), self.now)

    def run_until(self, end, lease=None):
        """With `lease`, a heartbeat at every step allows that many seconds more."""
        while self.now < end - 1e-9:
            if lease is not None:
                self.lease(self.now + lease)
            self._step()

    def _step(self):
        if (measured := self.odometry(self.plant.measure())) is not None:
            self.follower.observe(self.now, measured, self.now)
        self.command = command = self.follower.command(self.now)
        if self.twist:
            self.plant.command_twist(command.linear, command.yaw_rate, self.now)
        elif not command.blind:
            self.plant.command(command.control, self.now)
        self.positions.append(self.position)
        if command.setpoint is not None:
            error = math.dist(self.position, command.setpoint[: self.model.space])
            self.worst_error = max(self.worst_error, error)
        self.now += self.period
        self.plant.advance(self.now)

    @property
    def position(self):
        return self.plant.state[: self.model.space].copy()

    @property
    def state(self):
        return self.follower.report(self.now).state

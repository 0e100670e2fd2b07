"""A fleet in MuJoCo. Each robot takes the commands of an ideal plant, and reports its state."""

import math
from typing import NamedTuple

import mujoco
import numpy as np
from numpy.typing import ArrayLike

from ..fleet.settings import Settings
from ..fleet.tracking.controllers import Twist, controller_for
from ..fleet.tracking.linearization import pose_entries
from ..fleet.tracking.tracker import LAST_COMMAND_TIME
from ..formats.rigid import build_fleet, build_scenery
from ..formats.rigid.scenery import obstacle_prop, pillar_height
from ..problem import Agent, Array, Obstacle, Scenario, wrap_angle
from ..problem.values import vector
from .mujoco_drives import BodyState, Drive, SteeredDrive, drive_for
from .mujoco_model import STEP, fleet_mjcf
from .plant import LONGEST_CATCH_UP

STEPS_PER_COMMAND = 5  # the on-board controllers run at 100 Hz
TOP_RATE = 1000.0  # m/s and rad/s; a larger command could make the engine diverge


class Contact(NamedTuple):
    """A robot, and the robot, obstacle or floor that it touches."""

    time: float
    agent: str
    other: str

    def __str__(self) -> str:
        return f"{self.agent} touches {self.other}"


class MujocoWorld:
    """All robots and obstacles, hidden ones too."""

    def __init__(self, scenario: Scenario, now: float) -> None:
        self.epoch: float | None = now  # time 0 of the moving obstacles; None holds them
        self.contacts: list[Contact] = []  # each pair's first
        self._drives = [drive_for(vehicle) for vehicle in build_fleet(scenario)]
        self._floor, obstacles = build_scenery(scenario)
        self._obstacles, self._height = list(obstacles), pillar_height(scenario)
        self._airborne = [_stays_airborne(agent) for agent in scenario.agents]
        self._time, self._steps = now, 0
        self._compile()
        self.robots = {drive.vehicle.agent.name: MujocoRobot(self, drive) for drive in self._drives}
        self._command_motors()
        self._data.act[:] = self._data.ctrl  # rotors are spinning already

    def advance(self, now: float) -> None:
        """Move on to within half a step of `now`."""
        self._time = max(self._time, now - LONGEST_CATCH_UP)
        for _ in range(round((now - self._time) / STEP)):
            if self._steps % STEPS_PER_COMMAND == 0:
                self._command_motors()
                self._move_obstacles()
            mujoco.mj_step(self._model, self._data)
            self._time, self._steps = self._time + STEP, self._steps + 1
            self._note_contacts()

    def add_obstacle(self, name: str, obstacle: Obstacle) -> None:
        """Add an obstacle, keeping the robots' states."""
        prop = obstacle_prop(
            f"added-{len(self._obstacles)}", f"obstacle {name}", obstacle, self._height
        )
        self._obstacles.append(prop)
        before = self._data
        self._compile()
        for field in ("qpos", "qvel", "act", "ctrl"):
            getattr(self._data, field)[:] = getattr(before, field)
        self._move_obstacles()

    def body_state(self, name: str) -> BodyState:
        joint, rotation = self._data.joint(name), np.empty(9)
        pose, velocity = joint.qpos.copy(), joint.qvel.copy()
        mujoco.mju_quat2Mat(rotation, pose[3:])
        return BodyState(pose[:3], rotation.reshape(3, 3), velocity[:3], velocity[3:])

    def joint_angle(self, name: str) -> float:
        return float(self._data.joint(name).qpos[0])

    def _compile(self) -> None:
        props = [self._floor, *self._obstacles]
        model = self._model = mujoco.MjModel.from_xml_string(fleet_mjcf(self._drives, props))
        self._data = mujoco.MjData(model)
        self._velocities = np.reshape([p.velocity for p in props if any(p.velocity)], (-1, 3))
        # Robots come first, so that the lower of two owners in contact is always a robot.
        labels = {drive.vehicle.agent.name: drive.vehicle.agent.name for drive in self._drives}
        labels |= {prop.name: prop.label for prop in (*self._obstacles, self._floor)}
        numbers = {name: number for number, name in enumerate(labels)}
        self._labels = list(labels.values())
        names = (model.geom(index).name for index in range(model.ngeom))
        self._owners = np.array([numbers[name.partition("/")[0]] for name in names])

    def _command_motors(self) -> None:
        commands = (robot.motor_commands(self._time) for robot in self.robots.values())
        self._data.ctrl[:] = [command for own in commands for command in own]

    def _move_obstacles(self) -> None:
        if self.epoch is not None:
            self._data.mocap_pos[:] = self._velocities * (self._time - self.epoch)

    def _note_contacts(self) -> None:
        floor = len(self._labels) - 1
        for pair in self._owners[self._data.contact.geom].tolist():
            if floor not in pair or self._airborne[min(pair)]:
                agent, other = (self._labels[owner] for owner in sorted(pair))
                if all((known.agent, known.other) != (agent, other) for known in self.contacts):
                    self.contacts.append(Contact(self._time, agent, other))


def _stays_airborne(agent: Agent) -> bool:
    """Whether touching the floor is a contact: it neither drives, takes off nor lands."""
    heights = agent.model.poses([agent.start_state, agent.goal_state])[:, 2]
    return bool(heights.min() > agent.reach)


class MujocoRobot:
    """One robot of a world. When commands cease, it stops or hovers."""

    def __init__(self, world: MujocoWorld, drive: Drive) -> None:
        self.agent = drive.vehicle.agent
        self._world, self._drive = world, drive
        self._controller = controller_for(self.agent.model, Settings())
        self._command: Array | Twist = Twist()
        self._command_time = -math.inf
        self._setpoint: Array | None = None
        self._yaw = drive.vehicle.start_pose[1][2]

    @property
    def state(self) -> Array:
        """The model's state, read from the engine."""
        return self._state(self._world.body_state(self.agent.name))

    @property
    def control(self) -> Array:
        """The model's controls that match the body's real motion."""
        body = self._world.body_state(self.agent.name)
        ahead, left, up = body.velocity @ body.rotation
        motion = Twist((ahead, left, up), body.spin[2])
        return self._controller.control_for(motion, self._state(body), LAST_COMMAND_TIME)

    def measure(self) -> Array:
        return self.state

    def advance(self, now: float) -> None:
        self._world.advance(now)

    def command(self, control: ArrayLike, now: float) -> None:
        """Hold the model's controls from `now`."""
        model = self.agent.model
        self._take(model.saturate(vector("control", control, (model.control_size,))), now)

    def command_twist(self, linear: ArrayLike, yaw_rate: float, now: float) -> None:
        """Hold a velocity in the body's frame from `now`."""
        rates = vector("twist", np.append(linear, yaw_rate), (4,))
        ahead, left, up, turn = np.clip(rates, -TOP_RATE, TOP_RATE).tolist()
        self._take(Twist((ahead, left, up), turn), now)

    def motor_commands(self, now: float) -> list[float]:
        body = self._world.body_state(self.agent.name)
        command = self._command if now - self._command_time < LAST_COMMAND_TIME else Twist()
        if isinstance(command, Twist):
            self._setpoint = None
            return self._drive.follow(command, body)
        return self._drive.exert(command, self._next_setpoint(command, body), body)

    def _next_setpoint(self, control: Array, body: BodyState) -> Array:
        """The real pose, with speeds and steering integrated from their commanded rates."""
        model, state = self.agent.model, self._state(body)
        if self._setpoint is not None:
            pose = pose_entries(model)
            self._setpoint[pose] = state[pose]
            state = self._setpoint
        self._setpoint = state + STEPS_PER_COMMAND * STEP * model.dynamics(state, control)
        return state

    def _take(self, command: Array | Twist, now: float) -> None:
        self.advance(now)
        self._command, self._command_time = command, now

    def _state(self, body: BodyState) -> Array:
        yaw, pitch, roll = body.angles
        self._yaw += float(wrap_angle(yaw - self._yaw))
        entries = {
            **dict(zip(("x", "y", "z"), body.position, strict=True)),
            **{"yaw": self._yaw, "pitch": pitch, "roll": roll},
            **dict(zip(("vx", "vy", "vz"), body.velocity, strict=True)),
            **dict(zip(("yaw_rate", "pitch_rate", "roll_rate"), body.angle_rates, strict=True)),
            **{"speed": body.velocity @ body.rotation[:, 0], "turn_rate": body.spin[2]},
        }
        if isinstance(self._drive, SteeredDrive):
            angle = self._world.joint_angle(f"{self.agent.name}/left_steering")
            entries["curvature"] = self._drive.curvature(angle)
        return np.array([entries[name] for name in self.agent.model.state_names])

"""Each kind of vehicle's motors in MuJoCo, and the on-board controller that commands them."""

import math
from abc import ABC, abstractmethod
from typing import NamedTuple
from xml.etree.ElementTree import Element

import numpy as np

from ..fleet.tracking.controllers import Twist
from ..formats.rigid import (
    GRAVITY,
    DifferentialDrive,
    Link,
    Multirotor,
    OmniBase,
    SteeredCar,
    Vehicle,
    element,
)
from ..formats.rigid.vehicles import SIDES
from ..problem import Array

WHEEL_LAG, STEERING_LAG, ROTOR_LAG = 0.02, 0.04, 0.02  # s, from a command to the motor's response
SERVO_TIME = 0.01  # s in which a motor that is not saturated closes its error
TOP_ACCELERATION = 10.0  # m/s² that the motors give on the ground
GEARBOX_INERTIA = 0.2  # of each driven wheel, as a share of the vehicle's mass at the rim

VELOCITY_LAG = 0.19  # s
ATTITUDE_FREQUENCY, ATTITUDE_DAMPING = 24.0, 0.75  # rad/s, and its share of critical damping
YAW_RATE_LAG = 0.1  # s


class BodyState(NamedTuple):
    position: Array
    rotation: Array  # from the body's frame to the world's
    velocity: Array  # in the world's frame
    spin: Array  # in the body's frame

    @property
    def angles(self) -> tuple[float, float, float]:
        """Yaw, pitch and roll."""
        (xx, _, _), (yx, _, _), (zx, zy, zz) = self.rotation.tolist()
        return math.atan2(yx, xx), math.atan2(-zx, math.hypot(zy, zz)), math.atan2(zy, zz)

    @property
    def angle_rates(self) -> Array:
        _, pitch, roll = self.angles
        about_x, about_y, about_z = self.spin.tolist()
        yaw_rate = (about_y * math.sin(roll) + about_z * math.cos(roll)) / math.cos(pitch)
        pitch_rate = about_y * math.cos(roll) - about_z * math.sin(roll)
        return np.array([yaw_rate, pitch_rate, about_x + yaw_rate * math.sin(pitch)])


class Drive(ABC):
    """The motors of one vehicle. Commands to them are in the order in which they were added."""

    vehicle: Vehicle

    @abstractmethod
    def add_motors(self, base: Element, actuators: Element) -> None: ...

    @abstractmethod
    def follow(self, twist: Twist, body: BodyState) -> list[float]:
        """The motor commands that bring the body to this twist."""

    def exert(self, control: Array, state: Array, body: BodyState) -> list[float]:
        """The motor commands for the model's controls, where the model would be in `state`."""
        model = self.vehicle.agent.model
        *velocity, yaw_rate = model.poses(model.dynamics(state, control)).tolist()
        ahead, left, up = velocity @ body.rotation
        return self.follow(Twist((ahead, left, up), yaw_rate), body)

    def armature(self, link: Link) -> float | None:
        """The inertia that gears add to a link's joint. None welds the link to its parent."""
        return None

    def _add_motor(self, actuators: Element, lag: float, **attributes: object) -> None:
        element(actuators, "general", dyntype="filterexact", dynprm=lag, **attributes)

    def _add_speed_servo(self, actuators: Element, load: float, most: float, **on: object) -> None:
        gain = load / SERVO_TIME
        law = {"gainprm": gain, "biastype": "affine", "biasprm": (0, 0, -gain)}
        self._add_motor(actuators, WHEEL_LAG, forcerange=(-most, most), **law, **on)


class OmniDrive(Drive):
    def __init__(self, vehicle: OmniBase) -> None:
        self.vehicle = vehicle

    def add_motors(self, base: Element, actuators: Element) -> None:
        site, mass = f"{self.vehicle.agent.name}/drive", self.vehicle.mass
        element(base, "site", name=site)
        loads = {(1, 0, 0, 0, 0, 0): mass, (0, 1, 0, 0, 0, 0): mass}
        loads[0, 0, 0, 0, 0, 1] = self.vehicle.inertia[2]
        for gear, load in loads.items():
            self._add_speed_servo(actuators, load, load * TOP_ACCELERATION, site=site, gear=gear)

    def follow(self, twist: Twist, body: BodyState) -> list[float]:
        return [*twist.linear[:2], twist.yaw_rate]


class AxleDrive(Drive):
    vehicle: DifferentialDrive

    def __init__(self, vehicle: DifferentialDrive) -> None:
        self.vehicle = vehicle
        self._rim_inertia = vehicle.mass * vehicle.wheel_radius**2

    def armature(self, link: Link) -> float:
        return GEARBOX_INERTIA * self._rim_inertia

    def add_motors(self, base: Element, actuators: Element) -> None:
        load = (0.5 + GEARBOX_INERTIA) * self._rim_inertia
        torque = load * TOP_ACCELERATION / self.vehicle.wheel_radius
        for side in SIDES:
            joint = f"{self.vehicle.agent.name}/{side}_wheel"
            self._add_speed_servo(actuators, load, torque, joint=joint)

    def follow(self, twist: Twist, body: BodyState) -> list[float]:
        swing = twist.yaw_rate * self.vehicle.track / 2
        return [
            (twist.linear[0] - side * swing) / self.vehicle.wheel_radius for side in SIDES.values()
        ]


class SteeredDrive(AxleDrive):
    vehicle: SteeredCar

    def armature(self, link: Link) -> float:
        if link.name.endswith("steering"):
            return self._rim_inertia
        return 0.0 if link.name.endswith("front_wheel") else super().armature(link)

    def add_motors(self, base: Element, actuators: Element) -> None:
        super().add_motors(base, actuators)
        stiffness, damping = self._rim_inertia / SERVO_TIME**2, 2 * self._rim_inertia / SERVO_TIME
        law = {"gainprm": stiffness, "biastype": "affine", "biasprm": (0, -stiffness, -damping)}
        for side in SIDES:
            joint = f"{self.vehicle.agent.name}/{side}_steering"
            self._add_motor(actuators, STEERING_LAG, joint=joint, **law)

    def follow(self, twist: Twist, body: BodyState) -> list[float]:
        speed = twist.linear[0]
        return self._roll(speed, twist.yaw_rate / speed if speed else 0.0, body)

    def exert(self, control: Array, state: Array, body: BodyState) -> list[float]:
        entries = dict(zip(self.vehicle.agent.model.state_names, state.tolist(), strict=True))
        if "curvature" in entries:  # a twist would lose it while the car stands
            return self._roll(entries["speed"], entries["curvature"], body)
        return super().exert(control, state, body)

    def curvature(self, left_angle: float) -> float:
        """The curvature that this angle of the left front wheel steers."""
        slope = math.tan(left_angle)
        return slope / (self.vehicle.wheelbase + slope * self.vehicle.track / 2)

    def _roll(self, speed: float, curvature: float, body: BodyState) -> list[float]:
        car = self.vehicle
        curvature = min(max(curvature, -1 / car.turning_radius), 1 / car.turning_radius)
        angles = [
            math.atan(car.wheelbase * curvature / (1 - side * curvature * car.track / 2))
            for side in SIDES.values()
        ]
        return super().follow(Twist((speed, 0.0, 0.0), speed * curvature), body) + angles


class RotorDrive(Drive):
    vehicle: Multirotor

    def __init__(self, vehicle: Multirotor) -> None:
        self.vehicle = vehicle
        self._mass, self._inertia = vehicle.mass, np.array(vehicle.inertia)
        wrenches = [
            (1.0, rotor.position[1], -rotor.position[0], -rotor.spin * vehicle.torque_per_thrust)
            for rotor in vehicle.rotors
        ]
        self._mixer = np.linalg.inv(np.transpose(wrenches))

    def add_motors(self, base: Element, actuators: Element) -> None:
        for rotor in self.vehicle.rotors:
            site = f"{self.vehicle.agent.name}/{rotor.name}"
            element(base, "site", name=site, pos=rotor.position)
            gear = (0, 0, 1, 0, 0, -rotor.spin * self.vehicle.torque_per_thrust)
            thrusts = (0, self.vehicle.max_rotor_thrust)
            self._add_motor(actuators, ROTOR_LAG, site=site, gear=gear, ctrlrange=thrusts)

    def follow(self, twist: Twist, body: BodyState) -> list[float]:
        wanted = (body.rotation @ twist.linear - body.velocity) / VELOCITY_LAG
        push = np.clip(wanted, -0.7 * GRAVITY, 0.7 * GRAVITY) + np.array([0.0, 0.0, GRAVITY])
        ahead, left, up = push @ body.rotation
        tilt = np.array([-left, ahead]) / math.hypot(ahead, left, up)
        stiffness, damping = ATTITUDE_FREQUENCY**2, 2 * ATTITUDE_DAMPING * ATTITUDE_FREQUENCY
        turn = (twist.yaw_rate - body.spin[2]) / YAW_RATE_LAG
        return self._mix(up, np.append(stiffness * tilt - damping * body.spin[:2], turn), body)

    def exert(self, control: Array, state: Array, body: BodyState) -> list[float]:
        thrust, yaw_accel, pitch_accel, roll_accel = control
        (_, pitch, roll), (yaw_rate, pitch_rate, roll_rate) = body.angles, body.angle_rates
        # The time derivative of the body's spin, written in Euler angles and their rates.
        level = yaw_accel * math.cos(pitch) - yaw_rate * pitch_rate * math.sin(pitch)
        spin_rate = (
            roll_accel - yaw_accel * math.sin(pitch) - yaw_rate * pitch_rate * math.cos(pitch),
            pitch_accel * math.cos(roll) + level * math.sin(roll) + roll_rate * body.spin[2],
            level * math.cos(roll) - pitch_accel * math.sin(roll) - roll_rate * body.spin[1],
        )
        return self._mix(thrust, np.array(spin_rate), body)

    def _mix(self, thrust: float, spin_rate: Array, body: BodyState) -> list[float]:
        torque = self._inertia * spin_rate + np.cross(body.spin, self._inertia * body.spin)
        return list(self._mixer @ (self._mass * thrust, *torque))


_DRIVES: dict[type, type] = {
    OmniBase: OmniDrive,
    DifferentialDrive: AxleDrive,
    SteeredCar: SteeredDrive,
    Multirotor: RotorDrive,
}


def drive_for(vehicle: Vehicle) -> Drive:
    return _DRIVES[type(vehicle)](vehicle)

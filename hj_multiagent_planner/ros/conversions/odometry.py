"""Model states to and from poses and odometry. A model is read by the names of its state."""

import math

import numpy as np
from geometry_msgs.msg import Pose
from nav_msgs.msg import Odometry

from ...problem import Array, InvalidInput, Model, Vector, wrap_angle
from ..common.clock import time_msg
from .transforms import (
    IDENTITY,
    RigidTransform,
    euler_angles,
    pose_transform,
    rotation_matrix,
    set_orientation,
    set_xyz,
    xyz,
)

POSITION = ("x", "y", "z")
ANGLES = ("yaw", "pitch", "roll")
VELOCITY = ("vx", "vy", "vz")
ANGLE_RATES = ("yaw_rate", "pitch_rate", "roll_rate")
MEASURED = (*POSITION, *ANGLES, *VELOCITY, *ANGLE_RATES, "speed", "turn_rate", "curvature")
UPRIGHT = math.pi / 4  # within this tilt the usual angles are taken, whatever came before
CRAWL = 0.02  # m/s; below this a turn rate is mostly noise, and the wheels are read as straight


def require_measurable(model: Model) -> None:
    """Refuse a model whose state cannot be read from odometry."""
    if unknown := [name for name in model.state_names if name not in MEASURED]:
        raise InvalidInput(
            f"odometry does not give the {unknown[0]} of a {model.name}; "
            f"over ROS, a state is made of {', '.join(MEASURED)}"
        )


def odometry_state(
    model: Model, message: Odometry, frame: RigidTransform = IDENTITY, last: Array | None = None
) -> Array:
    """The state in the planning frame, in which the message's own frame lies at `frame`.

    The angles go on from those of the `last` state.
    """
    body = pose_transform(message.pose.pose)
    if frame is not IDENTITY:
        body = frame.of(body)
    linear = xyz("linear velocity", message.twist.twist.linear)  # both in the body's frame
    about_x, about_y, about_z = xyz("angular velocity", message.twist.twist.angular)
    yaw, pitch, roll = euler_angles(body.rotation)
    if last is not None and max(abs(pitch), abs(roll)) > UPRIGHT and "pitch" in model.state_names:
        yaw, pitch, roll = _nearest_angles(yaw, pitch, roll, _entries(model, last, ANGLES))
    yaw_rate = (about_y * math.sin(roll) + about_z * math.cos(roll)) / math.cos(pitch)
    pitch_rate = about_y * math.cos(roll) - about_z * math.sin(roll)
    roll_rate = about_x + yaw_rate * math.sin(pitch)
    values = (
        *body.translation,
        *(yaw, pitch, roll),
        *(body.rotation @ linear),
        *(yaw_rate, pitch_rate, roll_rate),
        *(linear[0], about_z, _curvature(model, linear[0], about_z)),
    )
    measured = dict(zip(MEASURED, values, strict=True))
    return np.array([measured[name] for name in model.state_names])


def _curvature(model: Model, speed: float, turn_rate: float) -> float:
    """Odometry has no steering angle, so it is inferred from the motion."""
    if "curvature" not in model.state_names:
        return 0.0
    most = 1 / (model.steering().turning_radius or 1e-9)
    return min(max(turn_rate * speed / max(speed**2, CRAWL**2), -most), most)


def _nearest_angles(yaw: float, pitch: float, roll: float, last: Vector) -> Vector:
    """Two sets of angles give each attitude. A plan that pitches past 90° uses the second."""
    sets = np.array([[yaw, pitch, roll], [yaw + math.pi, math.pi - pitch, roll + math.pi]])
    turns = wrap_angle(sets - last)
    yaw, pitch, roll = (last + turns[np.abs(turns).sum(axis=1).argmin()]).tolist()
    return wrap_angle(yaw), pitch, roll


class RigidBodyState:
    """A state as a rigid body's pose and velocities. `rate` is the state's time derivative."""

    def __init__(self, model: Model, state: Array, rate: Array) -> None:
        self.position = _entries(model, state, POSITION)
        self.angles = _entries(model, state, ANGLES)
        self.rotation = rotation_matrix(*self.angles)
        self.velocity = np.array(_entries(model, rate, POSITION))  # in the planning frame
        _, pitch, roll = self.angles
        yaw_rate, pitch_rate, roll_rate = _entries(model, rate, ANGLES)
        self.body_rates = (
            roll_rate - yaw_rate * math.sin(pitch),
            pitch_rate * math.cos(roll) + yaw_rate * math.cos(pitch) * math.sin(roll),
            yaw_rate * math.cos(pitch) * math.cos(roll) - pitch_rate * math.sin(roll),
        )

    def move(self, frame: RigidTransform) -> None:
        """Express the motion in another frame, in which the present one lies at `frame`."""
        self.position = tuple(frame.point(np.array(self.position)).tolist())
        self.rotation, self.velocity = (
            frame.rotation @ self.rotation,
            frame.rotation @ self.velocity,
        )
        self.angles = euler_angles(self.rotation)


def fill_odometry(
    message: Odometry,
    model: Model,
    stamp: float,
    state: Array,
    control: Array,
    origin: RigidTransform | None = None,
) -> Odometry:
    """Write a state into `message`, as seen from `origin` if that is given.

    `control` gives the velocity of a model that stores none.
    """
    motion = RigidBodyState(model, state, model.dynamics(state, control))
    if origin is not None:
        motion.move(origin.inverse())
    message.header.stamp = time_msg(stamp)
    set_xyz(message.pose.pose.position, motion.position)
    set_orientation(message.pose.pose.orientation, *motion.angles)
    set_xyz(message.twist.twist.linear, motion.rotation.T @ motion.velocity)
    set_xyz(message.twist.twist.angular, motion.body_rates)
    return message


def blank_odometry(name: str, frame_id: str) -> Odometry:
    message = Odometry(child_frame_id=f"{name}/base_link")
    message.header.frame_id = frame_id
    return message


def set_pose(message: Pose, model: Model, state: Array) -> None:
    set_xyz(message.position, state[: model.space])
    set_orientation(message.orientation, *_entries(model, state, ANGLES))


def pose_goal(model: Model, pose: RigidTransform, free_yaw: bool = False) -> Vector:
    """The goal of standing still at `pose`."""
    position = tuple(pose.translation[: model.space].tolist())
    if free_yaw or model.yaw_index is None:
        return position
    return (*position, *[0.0] * (model.yaw_index - model.space), pose.yaw)


def _entries(model: Model, values: Array, names: tuple[str, ...]) -> tuple[float, ...]:
    held = model.state_names
    return tuple(float(values[held.index(name)]) if name in held else 0.0 for name in names)

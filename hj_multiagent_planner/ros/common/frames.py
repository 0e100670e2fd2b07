"""Brings what robots report in their own frames into the planning frame."""

from geometry_msgs.msg import Pose
from nav_msgs.msg import Odometry
from rclpy.node import Node
from std_msgs.msg import Header

from ...fleet.status import Code, Rejected
from ...problem import Agent, Array
from ..conversions import crazyswarm
from ..conversions.odometry import odometry_state
from ..conversions.transforms import IDENTITY, RigidTransform, pose_transform
from . import qos
from .parameters import Parameters
from .robot_interface import odometry_interface
from .subscriptions import PolledSubscription
from .tf_tree import TfTree, has_tf2

ODOMETRY_QUEUE = 5


def declare_frame_parameters(parameters: Parameters) -> None:
    for name in ("odom_frame", "odom_at_start", "odom_topic", "odom_convention"):
        parameters.declare(name)
    parameters.declare("transform_tolerance")


class Frames:
    """The planning frame, and the transforms on /tf."""

    def __init__(self, node: Node, parameters: Parameters, fleet_size: int) -> None:
        declare_frame_parameters(parameters)
        self.frame_id: str = parameters["frame_id"]
        self.odom_frame: str = parameters["odom_frame"]
        self.fleet_size = fleet_size
        self.shared = TfTree(node, "/") if has_tf2() else None

    def place(self, header: Header) -> RigidTransform:
        """Where the frame of a goal, a detection or a map lies. No frame means the planning one."""
        frame = header.frame_id.lstrip("/")
        if frame in ("", self.frame_id):
            return IDENTITY
        found = self.shared and self.shared.lookup(self.frame_id, frame, header.stamp)
        if not found:
            raise Rejected(Code.TRANSFORM, self.no_transform(frame))
        return found

    def no_transform(self, frame: str) -> str:
        means = "tf2 has no transform" if self.shared else "tf2 is not installed to transform it"
        return f"the frame {frame!r} is unknown: {means} to {self.frame_id!r}"


class OdometryInput:
    """One robot's `odom` topic, read as states in the planning frame."""

    def __init__(
        self,
        node: Node,
        parameters: Parameters,
        frames: Frames,
        agent: Agent,
        queue: int = ODOMETRY_QUEUE,
    ) -> None:
        self.agent = agent
        self.frame = IDENTITY  # where the frame of the last odometry lies
        self.frame_id = frames.frame_id  # and its name
        self.child_frame_id = ""  # of the robot's body
        self._frames, self._last = frames, agent.start_state
        self._interface = odometry_interface(parameters, agent)
        self._tolerance: float = parameters["transform_tolerance"]
        self._pose: Pose | None = None
        self.inbox = PolledSubscription(
            node, Odometry, self._interface.topic, qos.best_effort(queue)
        )
        self.own_tree = TfTree(node, f"{agent.name}/") if frames.shared else None

    def state(self, message: Odometry) -> Array:
        """Raises InvalidInput, or Rejected with `Code.TRANSFORM` where it cannot be placed."""
        if self._interface.is_crazyswarm:
            message = crazyswarm.standard_odometry(message, self.agent.name, self._frames.frame_id)
        frame_id = message.header.frame_id.lstrip("/")
        frame = self._interface.origin or self._place(frame_id, message)
        self._last = odometry_state(self.agent.model, message, frame, self._last)
        self.frame, self.frame_id, self._pose = frame, frame_id, message.pose.pose
        self.child_frame_id = message.child_frame_id.lstrip("/")
        return self._last

    def scan_heading(self) -> float:
        """`heading`, where the model's state lacks it."""
        return self.heading() if self.agent.model.yaw_index is None else 0.0

    def heading(self) -> float:
        """The yaw of the last odometry in the planning frame, also where the model has none."""
        return 0.0 if self._pose is None else self.frame.of(pose_transform(self._pose)).yaw

    def _place(self, frame: str, message: Odometry) -> RigidTransform:
        frames, name, ages = self._frames, self.agent.name, []
        if frame == frames.frame_id:
            return IDENTITY
        if crazyswarm.is_labelled_with_body(message, name):
            raise Rejected(
                Code.TRANSFORM,
                f"the pose is labelled {frame!r}, the robot's own frame, so tf2 would apply it "
                f"twice; set odom_convention to crazyswarm, or set {name}.odom_origin",
                name,
            )
        # On the shared tree, one bare `odom` cannot stand for the frames of several robots.
        ambiguous = frame == frames.odom_frame and frames.fleet_size > 1
        for tree in (self.own_tree, None if ambiguous else frames.shared):
            if tree and (found := tree.latest(frames.frame_id, frame)):
                if found[1] <= self._tolerance:
                    return found[0]
                ages.append(found[1])
        if ages:
            cause = (
                f"the transform from {frame!r} to {frames.frame_id!r} is {min(ages):.2f} s old, "
                f"beyond the transform_tolerance of {self._tolerance:g} s"
            )
        else:
            cause = (
                f"{frames.no_transform(frame)}; publish it on {name}/tf, "
                f"or set the parameter {name}.odom_origin or odom_at_start"
            )
        raise Rejected(Code.TRANSFORM, cause, name)

"""Brings what robots report in their own frames into the planning frame."""

from collections.abc import Sequence

from nav_msgs.msg import Odometry
from rclpy.node import Node
from std_msgs.msg import Header

from ...fleet.status import Code, Rejected
from ...problem import Agent, Array, InvalidInput
from ...problem.values import vector
from ..conversions.odometry import odometry_state
from ..conversions.transforms import IDENTITY, RigidTransform, upright
from . import qos
from .parameters import Parameters
from .subscriptions import PolledSubscription
from .tf_tree import TfTree, has_tf2

ODOMETRY_QUEUE = 5


def declare_frame_parameters(parameters: Parameters) -> None:
    parameters.declare("odom_frame")
    parameters.declare("odom_at_start")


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
        self._frames, self._last = frames, agent.start_state
        self._origin = _configured_origin(parameters, agent)
        self.inbox = PolledSubscription(
            node, Odometry, f"{agent.name}/odom", qos.best_effort(queue)
        )
        self.own_tree = TfTree(node, f"{agent.name}/") if frames.shared else None

    def state(self, message: Odometry) -> Array:
        frame_id = message.header.frame_id.lstrip("/")
        frame = self._place(frame_id)
        self._last = odometry_state(self.agent.model, message, frame, self._last)
        self.frame, self.frame_id = frame, frame_id
        return self._last

    def _place(self, frame: str) -> RigidTransform:
        frames, name = self._frames, self.agent.name
        if frame == frames.frame_id:
            return IDENTITY
        if self._origin and frames.odom_frame in (frame, frame.rpartition("/")[2]):
            return self._origin
        # On the shared tree, one bare `odom` cannot stand for the frames of several robots.
        ambiguous = frame == frames.odom_frame and frames.fleet_size > 1
        for tree in (self.own_tree, None if ambiguous else frames.shared):
            if tree and (found := tree.lookup(frames.frame_id, frame)):
                return found
        raise Rejected(
            Code.TRANSFORM,
            f"{frames.no_transform(frame)}; publish it on {name}/tf, "
            f"or set the parameter {name}.odom_origin or odom_at_start",
            name,
        )


def _configured_origin(parameters: Parameters, agent: Agent) -> RigidTransform | None:
    given = parameters.declare(f"{agent.name}.odom_origin", _origin)
    if given:
        return _origin(given)
    if parameters["odom_at_start"]:
        return upright(*agent.model.poses(agent.start_state))
    return None


def _origin(given: Sequence) -> RigidTransform | None:
    if not given:
        return None
    try:
        numbers = [float(value) if isinstance(value, str) else value for value in given]
    except ValueError:
        raise InvalidInput(f"must be numbers, not {list(given)}") from None
    x, y, *height, yaw = vector("an origin", numbers, (3, 4))
    return upright(x, y, height[0] if height else 0.0, yaw)

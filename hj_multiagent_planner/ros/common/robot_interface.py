"""How one robot's driver is spoken to, as the parameters say. Followers and plants both read it."""

from collections.abc import Callable, Sequence
from functools import partial
from importlib import import_module
from typing import Any, NamedTuple

from geometry_msgs.msg import Twist, TwistStamped
from trajectory_msgs.msg import MultiDOFJointTrajectory

from ... import msg
from ...problem import Agent, InvalidInput
from ..conversions.transforms import RigidTransform, upright
from ..launch.description import takes_controls
from .parameter_table import one_of
from .parameters import Parameters, number_list


def _optional_type(package: str, name: str, advice: str = "") -> type:
    try:
        return getattr(import_module(f"{package}.msg"), name)  # type: ignore[no-any-return]
    except ImportError:
        raise InvalidInput(f"needs the ROS package {package}; install it{advice}") from None


class _Form(NamedTuple):
    topic: str
    message_type: Callable[[], type]
    steers: bool = False
    flies: bool = False


_ACKERMANN = partial(
    _optional_type, "ackermann_msgs", "AckermannDriveStamped", ", or use twist_steering"
)
_FULL_STATE = partial(_optional_type, "crazyflie_interfaces", "FullState", " with Crazyswarm2")
_FORMS = {
    "twist": _Form("cmd_vel", lambda: Twist),
    "twist_stamped": _Form("cmd_vel", lambda: TwistStamped),
    "twist_world": _Form("cmd_vel", lambda: TwistStamped, flies=True),
    "twist_steering": _Form("cmd_vel", lambda: Twist, steers=True),
    "ackermann": _Form("cmd_drive", _ACKERMANN, steers=True),
    "full_state": _Form("cmd_setpoint", lambda: MultiDOFJointTrajectory, flies=True),
    "full_state_mavros": _Form("cmd_setpoint", lambda: MultiDOFJointTrajectory, flies=True),
    "full_state_crazyswarm": _Form("cmd_full_state", _FULL_STATE, flies=True),
    "control": _Form("control", lambda: msg.AgentControl),
}


class CommandInterface(NamedTuple):
    form: str
    topic: str
    message_type: type
    wheelbase: float  # m; zero unless it is given


class OdometryInterface(NamedTuple):
    topic: str
    origin: RigidTransform | None  # where the odometry reads zero, in the planning frame
    is_crazyswarm: bool


def command_interface(parameters: Parameters, agent: Agent) -> CommandInterface:
    """Declare a robot's command parameters. Raises InvalidInput if they do not fit its model."""
    name, model = agent.name, agent.model
    kind = _own_or_shared(parameters, agent, "command", one_of(("", *_FORMS)))
    kind = kind or ("control" if "thrust" in model.control_names else "twist")
    form, wheelbase = _FORMS[kind], parameters.declare(f"{name}.wheelbase")
    topic = _own_or_shared(parameters, agent, "command_topic") or form.topic
    try:
        if form.steers and not model.steering().turning_radius:
            raise InvalidInput(f"is for ackermann cars; {name} is not one")
        if form.steers and not wheelbase:
            raise InvalidInput(f"needs the parameter {name}.wheelbase")
        if form.flies and model.space != 3:
            raise InvalidInput(f"is for agents that fly; {name} does not")
        if kind == "control" and not takes_controls(model):
            raise InvalidInput(f"needs the steering of {name}, which odometry lacks; use twist")
        return CommandInterface(kind, f"{name}/{topic}", form.message_type(), wheelbase)
    except InvalidInput as error:
        raise InvalidInput(f"command {kind} {error}") from None


def odometry_interface(parameters: Parameters, agent: Agent) -> OdometryInterface:
    """Declare a robot's odometry parameters."""
    topic = _own_or_shared(parameters, agent, "odom_topic")
    convention = _own_or_shared(parameters, agent, "odom_convention")
    origin = _origin(parameters.declare(f"{agent.name}.odom_origin", _origin))
    if parameters.declare("odom_at_start") and origin is None:
        origin = upright(*agent.model.poses(agent.start_state))
    return OdometryInterface(f"{agent.name}/{topic or 'odom'}", origin, convention == "crazyswarm")


def _own_or_shared(parameters: Parameters, agent: Agent, name: str, *check: Any) -> Any:
    shared = parameters.declare(name, *check)
    return parameters.declare(f"{agent.name}.{name}", *check) or shared


def _origin(given: Sequence) -> RigidTransform | None:
    if not given:
        return None
    x, y, *height, yaw = number_list("an origin", given, (3, 4))
    return upright(x, y, height[0] if height else 0.0, yaw)

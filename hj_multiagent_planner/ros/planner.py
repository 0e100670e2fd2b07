"""The planner: a lifecycle node that, by default, configures and activates itself."""

from typing import Any

from rclpy.lifecycle import LifecycleNode, LifecycleState, TransitionCallbackReturn

from .. import solver
from ..problem import PlannerError
from .frames import declare_frame_parameters
from .navigate import NavigateServer
from .operation import Operation
from .parameters import Parameters, within
from .perception import Perception, declare_map_parameters
from .reporting import Reporter
from .services import Services

LAST_ROS_TIME = 2**31 - 1  # s
ENTITIES = {
    "timers": "destroy_timer",
    "services": "destroy_service",
    "subscriptions": "destroy_subscription",
    "publishers": "destroy_publisher",
    "guards": "destroy_guard_condition",
}


class PlannerNode(LifecycleNode):
    """Its topics and services exist from `configure`, which compiles the solver, to `cleanup`."""

    def __init__(self, **node_options: Any) -> None:
        super().__init__("planner", **node_options)
        self._operation: Operation | None = None
        self._to_close: list[Any] = []
        self._lasting: dict[str, set] = {}  # the entities that were there before `configure`
        self._error: Exception | None = None
        self.parameters = _declare_parameters(self)
        if self.parameters["autostart"]:
            self.trigger_configure()
            if self._error is not None:
                raise self._error
            self.trigger_activate()

    def on_configure(self, state: LifecycleState) -> TransitionCallbackReturn:
        self._lasting = {kind: set(getattr(self, kind)) for kind in ENTITIES}
        try:
            self._configure()
        except Exception as error:  # rclpy would swallow it without a word
            self._close()
            self._error = error
            if not (self.parameters["autostart"] and self.executor is None):
                self.get_logger().error(f"not configured: {error}")
            return TransitionCallbackReturn.FAILURE
        return TransitionCallbackReturn.SUCCESS

    def on_activate(self, state: LifecycleState) -> TransitionCallbackReturn:
        self._set_active(True)
        self.get_logger().info("ready")
        return TransitionCallbackReturn.SUCCESS

    def on_deactivate(self, state: LifecycleState) -> TransitionCallbackReturn:
        self._set_active(False)
        return TransitionCallbackReturn.SUCCESS

    def on_cleanup(self, state: LifecycleState) -> TransitionCallbackReturn:
        self._close()
        self.parameters.frozen = ""
        return TransitionCallbackReturn.SUCCESS

    on_shutdown = on_error = on_cleanup

    def destroy_node(self) -> None:
        self._close()
        super().destroy_node()

    def _configure(self) -> None:
        scenario = self.parameters.scenario()
        solver.warm_up()
        self._operation = operation = Operation(self, self.parameters, scenario)
        self._to_close.append(operation)
        Perception(operation)
        Reporter(operation, scenario)
        self._to_close.append(NavigateServer(operation))
        self._to_close.append(Services(operation))
        self.parameters.warn_of_misspellings()
        self.parameters.frozen = "the planner is configured; clean it up first"

    def _set_active(self, active: bool) -> None:
        if self._operation is None:
            raise PlannerError("the planner is not configured")
        self._operation.set_active(active)

    def _close(self) -> None:
        while self._to_close:
            self._to_close.pop(0).close()
        for kind, lasting in self._lasting.items():
            for entity in set(getattr(self, kind)) - lasting:
                getattr(self, ENTITIES[kind])(entity)
        self._operation, self._lasting = None, {}


def _declare_parameters(node: LifecycleNode) -> Parameters:
    parameters = Parameters(node, frozen="")
    declare = parameters.declare
    declare("autostart", True, "Configure and activate without a lifecycle manager.")
    declare("wait_for_goals", False, "Ignore the scenario's goals: robots stay until sent.")
    declare(
        "start_time",
        -1.0,
        "The node's time at which the scenario's moving obstacles are where the file says (s). "
        "Negative: when the planner is configured.",
        within(-1, LAST_ROS_TIME),
    )
    declare("failure_file", "", "Save each failed solve as this scenario file. Empty: do not.")
    declare_frame_parameters(parameters)
    declare_map_parameters(parameters)
    parameters.settings()
    return parameters

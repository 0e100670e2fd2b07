"""The planner: a lifecycle node that, by default, configures and activates itself."""

from importlib.util import find_spec
from typing import Any

from rclpy.lifecycle import LifecycleNode, LifecycleState, TransitionCallbackReturn

from ...fleet import supervisor
from ...fleet.status import Code, FaultReport
from ...problem import PlannerError
from ..common.frames import declare_frame_parameters
from ..common.parameters import Parameters
from ..common.scan_input import declare_scan_parameters
from ..common.spin import first_line
from .loop import PlannerLoop
from .maps import Maps, declare_map_parameters
from .navigate import NavigateServer
from .order_tracker import OrderTracker
from .perception import Detections
from .reporting import Reporter
from .services import Services

ENTITIES = {
    "timers": "destroy_timer",
    "services": "destroy_service",
    "subscriptions": "destroy_subscription",
    "publishers": "destroy_publisher",
    "guards": "destroy_guard_condition",
}


class PlannerNode(LifecycleNode):
    """Its topics and services exist from `configure`, which loads the solver, to `cleanup`."""

    def __init__(self, **node_options: Any) -> None:
        super().__init__("planner", **node_options)
        self._loop: PlannerLoop | None = None
        self._bond: Any = None
        self._to_close: list[Any] = []
        self._before_configure: dict[str, set] = {}
        self._error: Exception | None = None
        self.parameters = _declare_parameters(self)
        if self.parameters["autostart"]:
            self.trigger_configure()
            if self._error is not None:
                raise self._error
            self.trigger_activate()

    def on_configure(self, state: LifecycleState) -> TransitionCallbackReturn:
        self._before_configure = {kind: set(getattr(self, kind)) for kind in ENTITIES}
        try:
            self._configure()
        except Exception as error:  # rclpy would discard it silently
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

    def _LifecycleNodeMixin__on_change_state(self, request: Any, response: Any) -> Any:
        """Before Kilted, rclpy raises on an invalid transition, and the client gets no answer."""
        try:
            return super()._LifecycleNodeMixin__on_change_state(request, response)  # type: ignore[misc]
        except RuntimeError as error:
            self.get_logger().warning(f"the transition is refused: {first_line(error)}")
            response.success = False
            return response

    def on_defect(self, message: str) -> None:
        """It is not known which robots an exception outside the supervisor concerns."""
        if self._loop is not None and not self._loop.supervisor.is_stopped:
            self._loop.stop(FaultReport(Code.PLANNER_ERROR, f"{message}; planner/resume goes on"))

    def on_exit(self) -> None:
        """Abort open goals while the node still spins, or their clients would wait for ever."""
        if self._loop is not None and self._loop.active:
            self._set_active(False)

    def destroy_node(self) -> None:
        self._close()
        super().destroy_node()

    def _configure(self) -> None:
        scenario = self.parameters.scenario()
        supervisor.warm_up()
        self._loop = loop = PlannerLoop(self, self.parameters, scenario)
        self._to_close.append(loop)
        Detections(loop)
        Maps(loop)
        Reporter(loop, scenario)
        tracker = OrderTracker(loop)
        self._to_close.append(NavigateServer(loop, tracker))
        self._to_close.append(Services(loop))
        self._connect_to_nav2(loop, tracker)
        self.parameters.warn_of_misspellings()
        self.parameters.frozen = "the planner is configured; clean it up first"

    def _connect_to_nav2(self, loop: PlannerLoop, tracker: OrderTracker) -> None:
        """Its messages have no wheels, so each part is there only where they are installed."""
        if self.parameters["nav2_actions"] and find_spec("nav2_msgs"):
            from .nav2_actions import Nav2Actions

            self._to_close.append(Nav2Actions(loop, tracker))
        if not self.parameters["autostart"] and find_spec("bond"):
            from .manager_bond import ManagerBond

            self._bond = ManagerBond(self)
            self._to_close.append(self._bond)

    def _set_active(self, active: bool) -> None:
        if self._loop is None:
            raise PlannerError("the planner is not configured")
        self._loop.set_active(active)
        if self._bond is not None:
            self._bond.set_active(active)

    def _close(self) -> None:
        while self._to_close:
            self._to_close.pop(0).close()
        for kind, kept in self._before_configure.items():
            for entity in set(getattr(self, kind)) - kept:
                getattr(self, ENTITIES[kind])(entity)
        self._loop, self._bond, self._before_configure = None, None, {}


def _declare_parameters(node: LifecycleNode) -> Parameters:
    parameters = Parameters(node, frozen="")
    declare = parameters.declare
    declare("autostart")
    declare("wait_for_goals")
    declare("start_time")
    declare("failure_file")
    declare("state_file")
    declare("nav2_actions")
    declare("stop_on_missed_waypoint")
    declare_frame_parameters(parameters)
    declare_map_parameters(parameters)
    declare_scan_parameters(parameters)
    parameters.settings()
    return parameters

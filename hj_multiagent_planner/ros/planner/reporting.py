"""The planner's status, diagnostics and markers."""

from dataclasses import replace

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from geometry_msgs.msg import PoseStamped
from rclpy.clock import Clock, ClockType
from visualization_msgs.msg import MarkerArray

from ... import msg
from ...certificate import clearance
from ...fleet.status import Code, FaultReport, FleetStatus, Phase
from ...problem import Plan, Scenario, Status
from ..common import qos
from ..common.clock import now, time_msg
from ..common.subscriptions import PolledSubscription
from ..conversions import protocol
from ..conversions.markers import FleetMarkers
from .loop import PlannerLoop

STATUS_PERIOD = 0.1  # s, of markers too
STATUS_PERIOD_PER_AGENT = 0.005  # s; a large fleet's status comes less often
DIAGNOSTICS_PERIOD = 1.0  # s
SCANS_PERIOD, LIVE_MAP_PERIOD = 0.25, 2.0  # s between two drawings
NO_CLOCK = FaultReport(Code.CLOCK_MISMATCH, "use_sim_time is true, but nothing is heard on /clock")


class Reporter:
    """Its timers run on the steady clock, so that it still publishes while /clock is paused."""

    def __init__(self, loop: PlannerLoop, scenario: Scenario) -> None:
        self._loop, node = loop, loop.node
        self._markers = FleetMarkers(scenario, loop.frames.frame_id)
        self._clicks = PolledSubscription(node, PoseStamped, "goal_pose", qos.reliable())
        self._statuses = node.create_publisher(msg.PlannerStatus, "planner/status", qos.latched())
        self._scenes = node.create_publisher(MarkerArray, "markers", qos.reliable())
        self._diagnostics = node.create_publisher(DiagnosticArray, "/diagnostics", qos.reliable())
        self._last = msg.PlannerStatus(state=msg.PlannerStatus.INACTIVE)
        self._drawn: dict[str, float] = {}  # when each of the costly parts last was
        steady = Clock(clock_type=ClockType.STEADY_TIME)
        period = max(STATUS_PERIOD, STATUS_PERIOD_PER_AGENT * len(scenario.agents))
        node.create_timer(period, self._report, clock=steady)
        node.create_timer(DIAGNOSTICS_PERIOD, self._diagnose, clock=steady)

    def _report(self) -> None:
        loop = self._loop
        time = now(loop.node)
        status, world = loop.supervisor.status(time), loop.supervisor.scenario(time)
        if time == 0:
            status = replace(status, fault=NO_CLOCK)
        self._last = self._status_msg(time, status, world)
        self._statuses.publish(self._last)
        clicks = self._clicks.take()
        if clicks or self._scenes.get_subscription_count():  # a click is placed in the scene
            self._draw(time, world)
        loop.guard.admit(self._clicks.topic, clicks, self._route)

    def _status_msg(self, time: float, status: FleetStatus, world: Scenario) -> msg.PlannerStatus:
        loop = self._loop
        return msg.PlannerStatus(
            header=protocol.header(time, loop.frames.frame_id),
            start_time=time_msg(loop.start_time),
            state=status.phase.value if loop.active else msg.PlannerStatus.INACTIVE,
            fault=protocol.fault_msg(status.fault if loop.active else None),
            plan_id=status.plan_id,
            replans=status.replans,
            solve_time=float(status.solve_time),
            reaction_time=float(status.reaction_time),
            clearance=float(clearance(world, [agent.start_state for agent in world.agents]).gap),
            obstacles=status.obstacles,
            agents=[protocol.agent_status_msg(*entry) for entry in status.agents.items()],
        )

    def _draw(self, time: float, world: Scenario) -> None:
        paths, shown = self._loop.paths.values(), self._last
        cause = f": {shown.fault.message}" if shown.fault.code else ""
        obstacles, fleet = self._loop.supervisor.obstacles(time), self._loop.supervisor.fleet
        layer = {key: obstacles.pop(key) for key, it in fleet.store.entries.items() if it.scanned}
        if self._is_due("scans", SCANS_PERIOD, time):
            self._markers.set_sensed(fleet.scans.returns(time), layer)
        if not fleet.store.map_is_live or self._is_due("map", LIVE_MAP_PERIOD, time):
            self._markers.set_map(world.map)
        scene = self._markers.update(
            time,
            agents=world.agents,
            states={agent.name: agent.start_state for agent in world.agents},
            plan=Plan(
                Status.SOLVED, tuple(part for start, part in paths if time < start + part.duration)
            ),
            plan_start=time,
            obstacles=obstacles,
            obstacles_time=time,
            status=f"{shown.state}, plan {shown.plan_id}{cause}",
        )
        if scene.markers:
            self._scenes.publish(scene)

    def _is_due(self, what: str, period: float, time: float) -> bool:
        if what in self._drawn and 0 <= time - self._drawn[what] < period:
            return False
        self._drawn[what] = time
        return True

    def _route(self, click: PoseStamped) -> None:
        if routed := self._markers.route_goal(click):
            self._loop.send_to(*routed)

    def _diagnose(self) -> None:
        status, guard, node = self._last, self._loop.guard, self._loop.node
        name, warnings = node.get_fully_qualified_name(), guard.recent_warnings()
        warnings += filter(None, [self._loop.state.error])
        summary = _diagnosis(name, status.fault, status.state, status, _FLEET_FIGURES)
        if summary.level == DiagnosticStatus.OK and status.state in _HELD:
            summary.level = DiagnosticStatus.WARN
        inputs = DiagnosticStatus(
            name=f"{name}: inputs",
            hardware_id=name,
            level=DiagnosticStatus.WARN if warnings else DiagnosticStatus.OK,
            message="; ".join(warnings) or "accepted",
            values=[
                KeyValue(key="dropped", value=str(guard.dropped)),
                KeyValue(key="scans", value=str(self._loop.supervisor.fleet.scans.count)),
            ],
        )
        agents = [
            _diagnosis(f"{name}: {a.name}", a.fault, "arrived" if a.arrived else "ok", a, _FIGURES)
            for a in status.agents
        ]
        stamp = protocol.header(now(node), "")
        self._diagnostics.publish(DiagnosticArray(header=stamp, status=[summary, inputs, *agents]))


_HELD = (msg.PlannerStatus.INACTIVE, Phase.WAITING.value, Phase.STOPPED.value, Phase.BRAKING.value)
_FLEET_FIGURES = ("plan_id", "replans", "solve_time", "reaction_time", "clearance", "obstacles")
_FIGURES = ("distance_remaining", "time_remaining", "tracking_error")


def _diagnosis(
    name: str, fault: msg.Fault, otherwise: str, source: object, figures: tuple[str, ...]
) -> DiagnosticStatus:
    levels = {Code.NONE: DiagnosticStatus.OK, Code.STOPPED: DiagnosticStatus.WARN}
    return DiagnosticStatus(
        name=name,
        hardware_id=name.rpartition(" ")[2],
        level=levels.get(fault.code, DiagnosticStatus.ERROR),
        message=fault.message or otherwise,
        values=[KeyValue(key=key, value=f"{getattr(source, key):g}") for key in figures],
    )

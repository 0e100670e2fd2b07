"""Runs a simulation's processes until the mission ends."""

import time
from collections.abc import Sequence
from dataclasses import dataclass, replace

from ... import msg
from ...fleet.status import Code
from ...problem import InvalidInput, Run, Scenario
from ...viz.sensor_frame import SensorFrame
from ..common.spin import caught_signals, ros_context
from ..launch.description import Process
from ..launch.processes import ProcessGroup
from ..main import BAD_INPUT
from .order_giver import OrderGiver
from .recorder import Recorder
from .sensor_recorder import SensorRecorder

POLL_PERIOD = 0.1  # s
PROGRESS_PERIOD = 5.0  # s
STARTUP_LIMIT = 900.0  # s, with room for the first compilation on a slow machine
INTERRUPTED = "interrupted"
# With any of these parameters, `odom` may not be what the plants did in the planning frame.
ALTER_ODOMETRY = ("noise", "odom_at_start", "odom_origin", "odom_topic", "odom_convention")

Ending = tuple[str, str]  # a run's status, and the cause in words


@dataclass(frozen=True)
class Simulation:
    """With `endless`, the fleet's arrival or failure does not end the run; a signal does."""

    scenario: Scenario
    processes: Sequence[Process]
    namespace: str = ""
    timeout: float = 600.0
    endless: bool = False
    orders: int = 0  # for each robot, after its first

    def run(self, frames: list[SensorFrame] | None = None) -> Run:
        """What the range sensors show is added to `frames`, if that is given."""
        given = self.processes[0].parameters
        altered = any(
            value and name.split(".")[-1] in ALTER_ODOMETRY for name, value in given.items()
        )
        source = "ground_truth" if altered else "odom"
        # The children are forked before DDS starts its threads here.
        with caught_signals() as caught, ProcessGroup(self.namespace) as group:
            group.start(self.processes)
            with ros_context([]):
                recorder = Recorder(self.scenario, source, namespace=self.namespace)
                orders = OrderGiver(recorder, self.scenario, self.orders) if self.orders else None
                if frames is not None:
                    recorder.sensors = SensorRecorder(recorder, frames)
                try:
                    ending = self._watch(recorder, group, caught, orders)
                    group.stop()
                    # The planner's failure status can arrive before the engine's contact report.
                    recorder.read()
                    return _with_overlap_as_contact(recorder.run(*(_contact(recorder) or ending)))
                finally:
                    if orders is not None:
                        orders.close()
                    recorder.destroy_node()

    def _watch(
        self, recorder: Recorder, group: ProcessGroup, caught: list[int], orders: OrderGiver | None
    ) -> Ending:
        began = last_progress = time.monotonic()
        deadline = began + STARTUP_LIMIT
        while True:
            time.sleep(POLL_PERIOD)
            if recorder.status is None:
                began = last_progress = time.monotonic()
            recorder.read()
            status, clock = recorder.status, time.monotonic()
            outcome = _outcome(status) if orders is None else _after_orders(status, orders)
            if caught:
                return outcome or (INTERRUPTED, INTERRUPTED)
            if ending := _failure(recorder, group) or (None if self.endless else outcome):
                return ending
            if status is None:
                if clock > deadline:
                    return "timeout", f"the planner was not ready after {STARTUP_LIMIT:g} s"
            elif not self.endless and clock - began > self.timeout:
                return "timeout", f"after {self.timeout:g} s, {_progress(status)}"
            elif not outcome and clock - last_progress >= PROGRESS_PERIOD:
                last_progress = clock
                print(f"{clock - began:7.2f} s  {_progress(status)}", flush=True)


def _with_overlap_as_contact(run: Run) -> Run:
    if run.min_clearance >= 0 or run.status == "contact":
        return run
    return replace(
        run, status="contact", message=f"bodies overlapped by {-run.min_clearance:.3f} m"
    )


def _contact(recorder: Recorder) -> Ending | None:
    return ("contact", recorder.contacts[0]) if recorder.contacts else None


def _failure(recorder: Recorder, group: ProcessGroup) -> Ending | None:
    if contact := _contact(recorder):
        return contact
    if first_exit := group.first_exit():
        if any(child.returncode == BAD_INPUT for child in group.children.values()):
            raise InvalidInput(f"{first_exit}: it refused its parameters, as it says above")
        return "node_failed", first_exit
    if recorder.count_publishers("planner/heartbeat") > 1:
        return "name_conflict", "another planner runs here; give --namespace or ROS_DOMAIN_ID"
    return None


def _outcome(status: msg.PlannerStatus | None) -> Ending | None:
    if status is None or status.state not in (status.ARRIVED, status.FAILED):
        return None
    if status.state == status.ARRIVED:
        return status.ARRIVED, ""
    return Code(status.fault.code).name.lower(), status.fault.message


def _after_orders(status: msg.PlannerStatus | None, orders: OrderGiver) -> Ending | None:
    if status is None:
        return None
    orders.update(status)
    if orders.fault is not None:
        return Code(orders.fault.code).name.lower(), orders.fault.message
    return _outcome(status) if orders.is_done or status.state == status.FAILED else None


def _progress(status: msg.PlannerStatus) -> str:
    arrived = sum(agent.arrived for agent in status.agents)
    cause = f" ({status.fault.message})" if status.fault.code else ""
    return f"{status.state}{cause}: {arrived} of {len(status.agents)} have arrived"

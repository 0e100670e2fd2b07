"""Holds each robot against its plan, releases the space behind it, and changes its mode."""

from __future__ import annotations

import math

from ..protocol.messages import FollowerState
from ..status import Code, FaultReport
from ..tracking.reference import displacement, pose_point
from .active_plan import ActivePlan
from .fleet_state import FleetState
from .orders.order import Attempts
from .robot import Mode, Robot

STALL_TIME = 1.5  # s without progress, although it has a grant
MAX_STRIKES = 4
PROGRESS_MARGINS = 5.0  # a robot that has come this many margins is forgiven its strikes
LEFT_GOAL = 2.0  # tolerances; a robot that has arrived stays so within this


class Monitor:
    def __init__(self, fleet: FleetState) -> None:
        self.fleet, self.settings = fleet, fleet.settings

    def check(self, robot: Robot, now: float, stalled: bool) -> None:
        """`stalled`: the planner itself was held up, so the robot's messages may be waiting."""
        trouble = robot.diagnose(now) or self.fleet.scans.fault(robot.name, now)
        if stalled and robot.trouble is None and now - robot.pose.heard < self.settings.lease:
            trouble = None
        if robot.mode is Mode.DRIVING:
            assert robot.plan is not None
            self._follow(robot, robot.plan, trouble is None, now)
            trouble = trouble or self._stall(robot, now)
        elif trouble is None and robot.mode is Mode.STOPPING:
            trouble = self._restlessness(robot, now)
        self._note_trouble(robot, trouble, now)
        if robot.mode is Mode.STOPPING:
            self._await_rest(robot, now)
        elif self._has_strayed(robot, now):
            self.fleet.note_sighting(robot)
        elif robot.sighting is not None and robot.link.state is not FollowerState.STALLED:
            self.fleet.drop_sighting(robot)
        if robot.mode is Mode.STANDING and trouble is None:
            self._keep_place(robot, now)
        elif robot.mode is Mode.STANDING and robot.pose.is_fresh(now):
            self._follow_pushes(robot, now)

    def _note_trouble(self, robot: Robot, trouble: FaultReport | None, now: float) -> None:
        before, robot.trouble = robot.trouble, trouble
        if trouble is None:
            if before is not None:
                if robot.trouble_was_logged:
                    self.fleet.log(now, "info", f"{robot.name} is back")
                robot.trouble_since, robot.advanced_at = math.inf, now
                robot.trouble_was_logged = False
                self.fleet.layout += 1
        elif before is None or before.code is not trouble.code:
            robot.trouble_since = min(robot.trouble_since, now)
            # While nodes are starting, silence is no news.
            if robot.is_located or trouble.code is Code.SETTINGS_MISMATCH:
                self.fleet.log(now, "fault", trouble.message)
                robot.trouble_was_logged = True

    def _follow(self, robot: Robot, plan: ActivePlan, trusted: bool, now: float) -> None:
        fleet, link, name = self.fleet, robot.link, robot.name
        if not plan.confirmed and link.holds(plan):
            plan.confirmed = True
            for region in robot.branch:
                fleet.schedule.remove(region)
            robot.branch = []
        plan.reading = link.plan_time(plan, now)
        if not trusted:
            if not robot.resumes:
                fleet.revoke(robot, now, f"{name} stops, as it is not heard")
            return
        self._release(robot, plan)
        at_rest = link.is_at_rest(plan, now)
        if not plan.confirmed:
            if link.has_missed(plan, now):
                self._abort(robot, f"the follower of {name} did not take up its plan", now, True)
        elif link.state is FollowerState.OFF_PATH or robot.error > self._stray_limit(robot):
            self._abort(robot, f"{name} is {robot.error:.2f} m off its path", now)
        elif link.state is FollowerState.STALLED:
            return
        elif link.state is FollowerState.OBSTRUCTED and now - robot.advanced_at > STALL_TIME / 2:
            self._abort(robot, f"{name} is stopped by something in its own scan", now)
        elif at_rest and plan.reading >= plan.duration - 1e-6:
            self._finish(robot, plan, now)
        elif not robot.resumes and (at_rest or link.state is FollowerState.BRAKING):
            fleet.revoke(robot, now, f"{name} has come to the end of its grant")
        elif at_rest:
            self._pause(robot, plan, now)
        else:
            plan.waiting_since = math.inf

    def _stray_limit(self, robot: Robot) -> float:
        """A follower stops by itself before this; it is for robots that have none."""
        return self.settings.margin * (1.0 if robot.resumes else 2.0) + robot.pose.noise

    def _release(self, robot: Robot, plan: ActivePlan) -> None:
        """Space is released only when the odometry shows that the robot has left it."""
        held, pose = plan.reservation, robot.pose
        latest = min(held.granted, held.index_after(robot.link.plan_time(plan, pose.stamp)))
        here = pose_point(robot.agent, pose.state)
        points = held.points[held.released : max(latest, held.released) + 1].tolist()
        distances = [math.dist(here, point) for point in points]
        # Where the plan stands or creeps, samples are alike, and the plan clock tells them apart.
        alike = min(distances) + self.settings.margin / 16
        nearest = held.released + max(k for k, it in enumerate(distances) if it <= alike)
        sample = held.states[nearest]
        if robot.link is robot.lease:  # its clock does not wait for it
            sample = held.states[max(latest, held.released)]
        robot.error = displacement(robot.agent, pose.state, sample)
        if nearest - 1 > held.released and robot.error <= self.settings.margin + pose.noise:
            held.released, robot.advanced_at = nearest - 1, pose.heard

    def _stall(self, robot: Robot, now: float) -> FaultReport | None:
        plan = robot.plan
        if robot.mode is not Mode.DRIVING or plan is None:
            return None
        stalled = robot.link.state is FollowerState.STALLED
        is_free = plan.until - plan.ramp / 2 > plan.reading or plan.until == plan.duration
        if not stalled and (not is_free or now < plan.start_time or plan.reading >= plan.duration):
            robot.advanced_at = now
        if stalled or now - robot.advanced_at > STALL_TIME:
            message = f"{robot.name} does not move, although it is commanded to"
            return FaultReport(Code.OFF_PATH, message, robot.name)
        return None

    def _restlessness(self, robot: Robot, now: float) -> FaultReport | None:
        """The fault of a robot that goes on moving when its follower has stopped it."""
        if robot.pose.is_still or not robot.link.has_stopped(now):
            robot.advanced_at = now
        robot.advanced_at = max(robot.advanced_at, robot.pose.jumped_at)
        if now - robot.advanced_at < STALL_TIME + robot.controller.settling_time:
            return None
        return FaultReport(Code.OFF_PATH, f"{robot.name} does not come to rest", robot.name)

    def _pause(self, robot: Robot, plan: ActivePlan, now: float) -> None:
        held = plan.reservation
        if plan.waiting_since == math.inf and plan.reading > 0:
            awaited = held.awaited()
            cause = "an obstacle" if awaited is None or plan.is_blocked else awaited.agent.name
            if (hold := self.fleet.hold) is None:
                self.fleet.log(now, "brake", f"{robot.name} waits for {cause}")
            else:
                self.fleet.log(now, "brake", f"{robot.name} waits: {hold.message}")
        plan.waiting_since = min(plan.waiting_since, now)
        if robot.grants.has_stopped(now) and robot.pose.is_still:
            assert robot.grants.progress is not None
            reading = max(plan.until, robot.grants.progress.plan_time)
            held.granted = min(held.granted, max(held.index_after(reading), held.released))

    def _finish(self, robot: Robot, plan: ActivePlan, now: float) -> None:
        """Feedback goes on for a while after the plan's end, and is given that long to settle."""
        plan.waiting_since = min(plan.waiting_since, now)
        there = plan.destination is None or robot.is_near(robot.pose.state, plan.destination)
        settled = now - plan.waiting_since > robot.controller.settling_time
        if not (robot.pose.is_still and (there or settled)):
            if now - plan.waiting_since > self.settings.patience:
                self._abort(robot, f"{robot.name} does not come to rest", now)
            return
        plan.reservation.released = plan.reservation.last if there else plan.reservation.released
        self.fleet.stand(robot, now)
        if there:
            robot.strikes = 0
        else:
            self._strike(robot, Code.OFF_PATH, f"{robot.name} cannot settle on its goal", now)

    def _abort(self, robot: Robot, reason: str, now: float, unheard: bool = False) -> None:
        self.fleet.revoke(robot, now, reason)
        self._strike(robot, Code.AGENT_SILENT if unheard else Code.OFF_PATH, reason, now)

    def _strike(self, robot: Robot, code: Code, reason: str, now: float) -> None:
        """A robot that keeps failing is tried for `patience`, and then left where it is."""
        progress = displacement(robot.agent, robot.pose.state, robot.struck_at)
        if not robot.strikes or progress > PROGRESS_MARGINS * self.settings.margin:
            robot.strikes, robot.struck_at, robot.struck_since = 0, robot.pose.state, now
        robot.strikes += 1
        if robot.strikes >= MAX_STRIKES and now - robot.struck_since >= self.settings.patience:
            fault = FaultReport(
                code, f"{reason}, again and again; it is left where it is", robot.name
            )
            self.fleet.log(now, "fault", fault.message)
            robot.attempts = Attempts(not_before=math.inf)
            if robot.order is not None:
                robot.order.obstruct(fault, now)

    def _await_rest(self, robot: Robot, now: float) -> None:
        pose, link = robot.pose, robot.link
        if not pose.is_fresh(now) or link.state is FollowerState.FROZEN_ODOMETRY:
            return
        # A first-release follower may still be driving for an earlier planner, so it must be still.
        heard = robot.trouble is None or robot.plan is None
        if link.has_stopped(now) and pose.is_still and heard:
            doubted = link.state is FollowerState.STALLED
            kept = robot.reservation.held
            self.fleet.stand(robot, now)
            if doubted:
                self.fleet.hold_in_doubt(robot, kept)
        elif self._is_outside_its_space(robot):
            self.fleet.note_sighting(robot)

    def _has_strayed(self, robot: Robot, now: float) -> bool:
        """A base whose follower has died drives on by its last command, and off its path."""
        doubted = robot.trouble is not None and robot.link.state is not FollowerState.STALLED
        doubted |= robot.error > self.settings.tracking_tolerance + robot.pose.noise
        watched = robot.mode is Mode.DRIVING and robot.pose.is_fresh(now)
        return doubted and watched and self._is_outside_its_space(robot)

    def _is_outside_its_space(self, robot: Robot) -> bool:
        tolerance = self.settings.tracking_tolerance
        return not any(
            displacement(robot.agent, robot.pose.state, state) <= tolerance
            for part in (robot.reservation, *robot.branch, *robot.regions)
            for state in part.held
        )

    def _follow_pushes(self, robot: Robot, now: float) -> None:
        place = robot.reservation.states[0]
        if displacement(robot.agent, robot.pose.state, place) > self.fleet.standing_tolerance(
            robot
        ):
            self.fleet.stand(robot, now)

    def _keep_place(self, robot: Robot, now: float) -> None:
        self._follow_pushes(robot, now)
        order, state = robot.order, robot.pose.state
        if robot.holding_pose is not None:
            waits = robot.evading or (order is not None and order.queued_behind)
            if not waits and robot.is_near(state, robot.holding_pose):
                robot.holding_pose = None
        elif order is None or order.withdrawn:
            if robot.home is not None and robot.is_near(state, robot.home):
                robot.home, robot.is_parked = None, True
        elif order.arrived:
            order.arrived = robot.is_near(state, order.agent.goal, LEFT_GOAL)
        elif robot.pose.is_still and robot.is_near(state, order.agent.goal):
            order.arrived, robot.is_parked, robot.attempts = True, True, Attempts()
            order.clear()

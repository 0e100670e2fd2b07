"""The fleet to and from what a restart must not lose."""

from __future__ import annotations

import math

import numpy as np

from ...formats.state_file import PlannerState, SavedObstacle
from ..status import Code, FaultReport
from .fleet_state import FleetState
from .holds import Holds
from .membership import Membership

LONGEST_PREDICTION = 60.0  # s; after longer, the two clocks are not taken to be the same
_NO_MAP = FaultReport(
    Code.TRANSFORM, "the map that the last planner had has not come; planner/resume goes on without"
)


def snapshot(fleet: FleetState, membership: Membership, now: float) -> PlannerState:
    obstacles = tuple(
        SavedObstacle(key, entry.obstacle, entry.stamp, entry.lifetime)
        for key, entry in fleet.store.entries.items()
        if entry.detected and not entry.scanned
    )
    poses = {
        name: tuple(robot.controller.at_rest(robot.pose.state).tolist())
        for name, robot in fleet.robots.items()
    }
    latch = fleet.latch
    return PlannerState(
        joined=tuple(membership.joined.values()),
        left=tuple(sorted(membership.left)),
        poses=poses,
        obstacles=obstacles,
        stop_code=0 if latch is None else int(latch.code),
        stop_message="" if latch is None else latch.message,
        had_map=fleet.store.map is not None or "awaited map" in fleet.holds,
    )


def restore(
    fleet: FleetState, membership: Membership, holds: Holds, state: PlannerState, now: float
) -> None:
    """Robots that had joined come back without an order."""
    membership.left.update(state.left)
    for agent in state.joined:
        if agent.name in fleet.robots and agent.name in state.left:
            fleet.remove_robot(fleet.robots[agent.name], now)
        if agent.name not in fleet.robots:
            membership.add(agent)
    for name in set(state.left) - set(membership.joined):
        if name in fleet.robots and len(fleet.robots) > 1:
            fleet.remove_robot(fleet.robots[name], now)
    for name, pose in state.poses.items():
        robot = fleet.robots.get(name)
        if robot is not None and len(pose) == robot.agent.model.state_size:
            fleet.assume_place(robot, np.array(pose))
    for saved in state.obstacles:
        stamp = saved.stamp if 0 <= now - saved.stamp < LONGEST_PREDICTION else now
        entry = fleet.store.add(saved.id, saved.obstacle, stamp)
        entry.lifetime, entry.expiry = saved.lifetime, now + (saved.lifetime or math.inf)
    if state.stop_code:
        code = Code(state.stop_code) if state.stop_code in list(Code) else Code.STOPPED
        fleet.latch = FaultReport(code, state.stop_message)
    if state.had_map and fleet.store.map is None:
        holds.set("awaited map", _NO_MAP, now, quiet=True)

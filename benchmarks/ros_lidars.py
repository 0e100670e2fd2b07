"""The planner's process under a fleet's scans, in real time.

This process plays the robots, which keep exactly to their paths. Followers and plants for all of
them would leave the planner too little of a small machine to keep up.
"""

import subprocess
import time
from pathlib import Path

import numpy as np
import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from nav_msgs.msg import Odometry
from nav_msgs.msg import Path as PathMessage
from rclpy.node import Node
from sensor_msgs.msg import LaserScan

from hj_multiagent_planner import msg
from hj_multiagent_planner.formats import load_scenario
from hj_multiagent_planner.problem import Agent
from hj_multiagent_planner.ros.common import clock, qos
from hj_multiagent_planner.ros.common.spin import ros_context
from hj_multiagent_planner.ros.common.subscriptions import PolledSubscription
from hj_multiagent_planner.ros.conversions.odometry import blank_odometry, fill_odometry
from hj_multiagent_planner.ros.conversions.transforms import pose_transform
from hj_multiagent_planner.ros.launch import description
from hj_multiagent_planner.ros.launch.localhost import confine_to_localhost
from hj_multiagent_planner.ros.launch.processes import ProcessGroup
from hj_multiagent_planner.ros.sim.lidars import laser_scan_msg
from hj_multiagent_planner.sim.lidar import Lidar, LidarWorld

from .ros_mission import PATIENCE, cpu_seconds

PERIOD = 0.05  # s between two odometry messages; a scan goes with every other one


class Robot:
    def __init__(self, node: Node, agent: Agent) -> None:
        self.agent, self.state, name = agent, agent.start_state, agent.name
        self.scans = node.create_publisher(LaserScan, f"{name}/scan", qos.best_effort())
        self._odometry = node.create_publisher(Odometry, f"{name}/odom", qos.best_effort())
        self._paths = PolledSubscription(node, PathMessage, f"{name}/path", qos.latched())
        self._message, self._rows = blank_odometry(name, "map"), np.array([[0.0, *self.state]])

    def move(self, now: float) -> None:
        for path in self._paths.take():
            poses = [(it.header.stamp, pose_transform(it.pose)) for it in path.poses]
            rows = [(clock.seconds(stamp), *it.translation[:2], it.yaw) for stamp, it in poses]
            self._rows = np.array(rows) if rows else self._rows
            self._rows[:, 3] = np.unwrap(self._rows[:, 3])
        times, *entries = self._rows.T
        self.state = np.array([np.interp(now, times, entry) for entry in entries])
        self._odometry.publish(
            fill_odometry(self._message, self.agent.model, now, self.state, np.zeros(2))
        )


class Fleet:
    def __init__(self, node: Node, path: Path) -> None:
        scenario = load_scenario(path)
        self.status: msg.PlannerStatus | None = None
        self._node, self._world, self.steps = node, LidarWorld(scenario, Lidar()), 0
        self._robots = [Robot(node, agent) for agent in scenario.agents]
        self._statuses = PolledSubscription(
            node, msg.PlannerStatus, "planner/status", qos.latched()
        )
        self.diagnostics = PolledSubscription(
            node, DiagnosticArray, "/diagnostics", qos.reliable(1000)
        )

    def step(self) -> None:
        time.sleep(PERIOD - time.monotonic() % PERIOD)
        now, self.steps = clock.now(self._node), self.steps + 1
        for robot in self._robots:
            robot.move(now)
        poses = {it.agent: it.agent.model.poses(it.state) for it in self._robots}
        due = self._robots[self.steps % 2 :: 2]
        swept = self._world.sweep(0.0, poses, {it.agent: poses[it.agent] for it in due})
        for robot in due:
            ranges = swept[robot.agent.name]
            robot.scans.publish(laser_scan_msg(self._world.lidar, ranges, now, "base_link"))
        self.status = next(iter(self._statuses.take()), self.status)


def planner_cost(path: Path, seconds: float) -> tuple[float, float]:
    """Its share of a core, and the scans that it works in a second: it skips those it cannot."""
    confine_to_localhost()
    with ProcessGroup("benchmark", subprocess.DEVNULL) as group:
        group.start(description.planner(path, {"margin": 0.2, "scan_topic": "scan"}))
        with ros_context([]):
            fleet = Fleet(rclpy.create_node("robots", namespace="benchmark"), path)
            deadline, pid = time.monotonic() + PATIENCE, group.children["planner"].pid
            while fleet.status is None or not fleet.status.plan_id:
                if group.first_exit() or time.monotonic() > deadline:
                    raise SystemExit(group.first_exit() or f"stuck: {fleet.status}")
                fleet.step()
            fleet.diagnostics.take()
            began, before, fleet.steps = time.monotonic(), cpu_seconds(pid), 0
            while time.monotonic() < began + seconds:
                fleet.step()
            share = (cpu_seconds(pid) - before) / (time.monotonic() - began)
            counts = [
                (clock.seconds(array.header.stamp), int(entry.value))
                for array in fleet.diagnostics.take()
                for entry in array.status[1].values
                if entry.key == "scans"
            ]
    (span, scans), status = np.subtract(counts[-1], counts[0]), fleet.status
    sent = fleet.steps * len(status.agents) / 2 / seconds
    print(
        f"{len(status.agents)} robots: the planner takes {share:.0%} of a core and works in "
        f"{scans / span:.0f} scans a second of {sent:.0f}; "
        f"{status.replans} replans, {status.obstacles} boxes, "
        f"{sum(agent.arrived for agent in status.agents)} arrived; {status.state}"
    )
    return share, scans / span

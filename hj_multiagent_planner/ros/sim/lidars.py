"""The sensor node's lidars: one for each robot that has a `scan_topic`."""

import math
from array import array
from functools import partial

import numpy as np
from nav_msgs.msg import Odometry
from rclpy.node import Node
from sensor_msgs.msg import LaserScan

from ...fleet.perception.scan import CENTRED, LEVEL
from ...problem import Agent, Array, InvalidInput, Scenario
from ...sim.lidar import Lidar, LidarWorld
from ..common import qos
from ..common.clock import seconds, time_msg
from ..common.parameters import Parameters
from ..common.scan_input import given_mount, sensor_topic
from ..common.subscriptions import InputGuard, PolledSubscription
from ..conversions.transforms import RigidTransform, pose_transform


class Lidars:
    """They see from the plants' true poses, whatever the odometry says."""

    def __init__(self, node: Node, parameters: Parameters, scenario: Scenario) -> None:
        declare = parameters.declare
        lidar = Lidar(
            rays=declare("lidar_rays"),
            range_max=declare("lidar_range"),
            noise=declare("lidar_noise"),
            field_of_view=declare("lidar_field_of_view"),
        )
        self.world = LidarWorld(scenario, lidar, declare("seed"))
        self._inboxes = {
            agent: PolledSubscription(
                node, Odometry, f"{agent.name}/ground_truth", qos.best_effort()
            )
            for agent in scenario.agents
        }
        self._publishers = {
            agent: node.create_publisher(LaserScan, topic, qos.reliable(2))
            for agent in scenario.agents
            if (topic := sensor_topic(parameters, agent, "scan"))
        }
        self._mounts = {
            it: given_mount(parameters, it, "scan") or CENTRED for it in self._publishers
        }
        if any(abs(mount.rotation[2, 2]) < LEVEL for mount in self._mounts.values()):
            raise InvalidInput("a simulated lidar needs a level scan_mount")
        self._poses: dict[Agent, RigidTransform] = {}
        self._stamps: dict[Agent, float] = {}
        self._swept = dict.fromkeys(self._publishers, -math.inf)

    def sweep(self, guard: InputGuard, start_time: float) -> None:
        """Publish the scans that are due. `start_time` is the scenario's time 0."""
        for agent, inbox in self._inboxes.items():
            guard.drain(inbox, partial(self._observe, agent))
        lidar, stamps = self.world.lidar, self._stamps
        due = [
            agent
            for agent, swept in self._swept.items()
            if agent in stamps and not 0 <= stamps[agent] - swept < 0.7 * lidar.period
        ]
        if not due:
            return
        poses = {agent: _flat(pose) for agent, pose in self._poses.items()}
        sensors = {it: _flat(self._poses[it].of(RigidTransform(*self._mounts[it]))) for it in due}
        found = self.world.sweep(max(stamps.values()) - start_time, poses, sensors)
        for agent in due:
            ranges, self._swept[agent] = found[agent.name], stamps[agent]
            if self._mounts[agent].rotation[2, 2] < 0:
                ranges = ranges[::-1]
            frame = f"{agent.name}/base_link"
            self._publishers[agent].publish(laser_scan_msg(lidar, ranges, stamps[agent], frame))

    def _observe(self, agent: Agent, message: Odometry) -> None:
        self._poses[agent] = pose_transform(message.pose.pose)
        self._stamps[agent] = seconds(message.header.stamp)


def _flat(pose: RigidTransform) -> Array:
    return np.array([*pose.translation, pose.yaw])


def laser_scan_msg(lidar: Lidar, ranges: Array, stamp: float, frame_id: str) -> LaserScan:
    first, step = lidar.angles
    message = LaserScan(
        angle_min=first,
        angle_max=first + step * (lidar.rays - 1),
        angle_increment=step,
        scan_time=lidar.period,
        range_min=lidar.range_min,
        range_max=lidar.range_max,
        ranges=array("f", ranges.astype(np.float32).tobytes()),
    )
    message.header.stamp, message.header.frame_id = time_msg(stamp), frame_id
    return message

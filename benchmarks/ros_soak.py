"""Continuous re-tasking over ROS 2, to see the planner's memory.

Every few seconds each robot is sent to a random place, pre-empting its last goal, and a
short-lived obstacle appears.
"""

import argparse
import math
import time
from collections import Counter

import numpy as np
from rclpy.action import ActionClient
from rclpy.executors import SingleThreadedExecutor

from hj_multiagent_planner import msg
from hj_multiagent_planner.action import Navigate
from hj_multiagent_planner.formats import load_scenario
from hj_multiagent_planner.problem import Agent
from hj_multiagent_planner.ros.common import qos
from hj_multiagent_planner.ros.common.clock import duration_msg

from .ros_mission import Mission, mission_of

RING = 2.0  # m; the goals lie on it
SETTLING = 1.5  # s from a change to the next, so that each plan answers one change
LIFETIME = 2.0  # s, of an obstacle
ROOM = 1.2  # m between an obstacle and any robot


class Taskmaster:
    def __init__(self, mission: Mission, agents: tuple[Agent, ...], seed: int) -> None:
        self.mission, self.agents, self.random = mission, agents, np.random.default_rng(seed)
        self.rounds, node = 0, mission.recorder
        self.states: Counter[str] = Counter()
        self._client = ActionClient(node, Navigate, "planner/navigate")
        self._detector = node.create_publisher(msg.ObstacleArray, "obstacles", qos.reliable())
        self._executor = SingleThreadedExecutor()
        self._executor.add_node(node)

    def round(self) -> None:
        self.rounds += 1
        self._send_goals()
        self._wait(SETTLING)
        self._drop_obstacle()
        self._wait(LIFETIME + SETTLING / 2)

    def _wait(self, duration: float) -> None:
        end = time.monotonic() + duration
        self.mission.until(lambda: self._executor.spin_once(0) or time.monotonic() > end)
        assert self.mission.recorder.status is not None
        self.states[self.mission.recorder.status.state] += 1

    def _send_goals(self) -> None:
        turn, goals = self.random.uniform(0, math.tau), []
        for agent, slot in zip(self.agents, self.random.permutation(len(self.agents)), strict=True):
            angle = turn + math.tau * slot / len(self.agents)
            goals.append(msg.AgentGoal(agent=agent.name, free_yaw=True))
            place = goals[-1].pose.pose.position
            place.x, place.y = RING * math.cos(angle), RING * math.sin(angle)
        self._client.send_goal_async(Navigate.Goal(goals=goals))

    def _drop_obstacle(self) -> None:
        robots = np.array([self.mission.recorder.latest(agent)[:2] for agent in self.agents])
        spots = self.random.uniform(-RING / 2, RING / 2, (20, 2))
        free = [spot for spot in spots if np.linalg.norm(robots - spot, axis=1).min() > ROOM]
        post = msg.Obstacle(id=f"post{self.rounds}", radius=0.15, lifetime=duration_msg(LIFETIME))
        post.center.x, post.center.y = free[0].tolist() if free else (RING + ROOM, 0.0)
        self._detector.publish(msg.ObstacleArray(obstacles=[post]))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenario", nargs="?", default="six_cars")
    parser.add_argument("--minutes", type=float, default=20.0)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--verbose", action="store_true", help="show the nodes' logs")
    args = parser.parse_args()
    with mission_of(args.scenario, args.verbose, rate=25) as mission:
        boss = Taskmaster(mission, load_scenario(args.scenario).agents, args.seed)
        mission.until(lambda: mission.is_in("moving"))
        began = time.monotonic()
        print("| Minute | Rounds | Replans | Planner, MB |\n|---|---|---|---|")
        for minute in np.linspace(0, args.minutes, 11)[1:]:
            while time.monotonic() - began < 60 * minute:
                boss.round()
            run, size = mission.recorder.status, mission.megabytes("planner")
            assert run is not None
            print(f"| {minute:g} | {boss.rounds} | {run.replans} | {size:.1f} |", flush=True)
        gap = mission.recorder.run("soaked").min_clearance
    print(f"least clearance among the robots {gap:.3f} m; states seen {dict(boss.states)}")


if __name__ == "__main__":
    main()

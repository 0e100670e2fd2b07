"""The time from a detection until the robot drives its new trajectory, over ROS 2.

    python -m benchmarks.ros_reaction --against ../earlier_checkout

Six cars drive along straight lanes at the default settings. In turn, each gets an obstacle in its
way. The time runs from publishing that until the car's `cmd_vel` first turns. `--against` names
another checkout that has been set up, whose nodes are then measured in the same way.
"""

import argparse
import math
import os
import tempfile
import time
from pathlib import Path

import numpy as np
from geometry_msgs.msg import Twist

from hj_multiagent_planner import Agent, Car, Scenario, msg, save_scenario
from hj_multiagent_planner.ros.common import qos
from hj_multiagent_planner.ros.common.clock import duration_msg
from hj_multiagent_planner.ros.common.subscriptions import PolledSubscription

from .ros_mission import Mission, mission_of

CARS = [Agent(f"car{i}", Car(), (0, 4.0 * i, 0), (50, 4.0 * i), radius=0.2) for i in range(6)]
AHEAD = 1.5  # m from a car to its obstacle, which is too far to make it brake
LIFETIME, PAUSE = 4.0, 1.1  # s, of an obstacle and between two
TURNING = 0.1  # rad/s


def reaction(mission: Mission, car: Agent, publish, commands: PolledSubscription) -> float | None:
    """Seconds; infinite if the car never turns, and None if it was turning already."""
    if abs(commands.take()[-1].angular.z) > TURNING / 2:
        return None
    x, y, yaw = mission.recorder.latest(car).tolist()
    post = msg.Obstacle(id=car.name, radius=0.3, lifetime=duration_msg(LIFETIME))
    post.center.x, post.center.y = x + AHEAD * np.cos(yaw), y + AHEAD * np.sin(yaw)
    sent = time.monotonic()
    publish(msg.ObstacleArray(obstacles=[post]))
    while time.monotonic() - sent < LIFETIME:
        if any(abs(command.angular.z) > TURNING for command in commands.take()):
            return time.monotonic() - sent
        time.sleep(0.002)
    return math.inf


def measure(label: str, scenario: Path, count: int) -> float:
    chance, times = np.random.default_rng(0), []
    with mission_of(str(scenario)) as mission:
        node = mission.recorder
        publish = node.create_publisher(msg.ObstacleArray, "obstacles", qos.reliable()).publish
        commands = [
            PolledSubscription(node, Twist, f"{car.name}/cmd_vel", qos.best_effort())
            for car in CARS
        ]
        mission.until(lambda: mission.is_in("moving"))
        for index in range(count):
            end = time.monotonic() + PAUSE + chance.uniform(0, 0.1)
            mission.until(lambda end=end: time.monotonic() > end, 0.01)
            which = index % len(CARS)
            times.append(reaction(mission, CARS[which], publish, commands[which]))
    seen = [it for it in times if it is not None]
    median, high = 1000 * np.percentile(seen, [50, 95], method="nearest")
    print(f"{label}: median {median:.0f} ms, 95th percentile {high:.0f} ms, of {len(seen)}")
    if missed := seen.count(math.inf):
        print(f"{label}: {missed} cars never turned")
    return float(median)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--against", type=Path, metavar="CHECKOUT")
    parser.add_argument("--count", type=int, default=24, help="detections for each checkout")
    args = parser.parse_args()
    if args.against is not None and not (args.against / "hj_multiagent_planner").is_dir():
        parser.error(f"{args.against} is not a checkout of this project")
    with tempfile.TemporaryDirectory() as folder:
        save_scenario(Scenario(CARS), scenario := Path(folder, "lanes.yaml"))
        ours = measure("this checkout", scenario, args.count)
        if args.against is not None:
            paths = str(args.against.resolve()), os.environ.get("PYTHONPATH")
            os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, paths))
            print(f"ratio {ours / measure('the other', scenario, args.count):.2f}")


if __name__ == "__main__":
    main()

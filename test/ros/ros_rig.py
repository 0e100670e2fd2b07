"""Real nodes over real DDS in one process, on a /clock that the test turns."""

import math
import time
from itertools import count

import yaml
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Odometry
from rclpy.executors import SingleThreadedExecutor, TimeoutException
from rclpy.node import Node
from rclpy.parameter import Parameter
from rosgraph_msgs.msg import Clock
from std_srvs.srv import Trigger

from hj_multiagent_planner import msg
from hj_multiagent_planner.formats import load_scenario
from hj_multiagent_planner.ros.common import qos
from hj_multiagent_planner.ros.common.clock import time_msg
from hj_multiagent_planner.ros.common.subscriptions import PolledSubscription
from hj_multiagent_planner.ros.conversions.transforms import set_orientation
from hj_multiagent_planner.ros.follower.node import FollowerNode
from hj_multiagent_planner.ros.planner.node import PlannerNode
from hj_multiagent_planner.ros.sim.plant_node import PlantNode
from hj_multiagent_planner.ros.sim.recorder import Recorder
from hj_multiagent_planner.ros.sim.sensor_node import SensorNode

STEP = 0.025
PATIENCE = 30.0  # s of wall time, for whatever a test waits for


def car(name, start, goal, **more):
    return {"name": name, "model": "car", "radius": 0.2, "start": start, "goal": goal, **more}


LONE = [car("a", [0, 0, 0], [2, 0, 0])]
CROSSING = [car("a", [-1.5, 0, 0], [1.5, 0, 0]), car("b", [0, -1.5, 1.57], [0, 1.5, 1.57])]


def write_scenario(folder, agents, **more):
    path = folder / "scenario.yaml"
    path.write_text(yaml.safe_dump({"format": 1, "agents": agents, **more}))
    return path


def pose(x, y, yaw=0.0, z=0.0, frame="map"):
    message = PoseStamped()
    message.header.frame_id = frame
    position = message.pose.position
    position.x, position.y, position.z = float(x), float(y), float(z)
    set_orientation(message.pose.orientation, yaw)
    return message


def odometry(stamp, x, y, yaw=0.0, frame="map"):
    message = Odometry()
    message.header.stamp, message.header.frame_id = time_msg(stamp), frame
    message.pose.pose = pose(x, y, yaw).pose
    return message


def circle(name, x, y, radius=0.2, **more):
    message = msg.Obstacle(id=name, shape=msg.Obstacle.CIRCLE, radius=float(radius), **more)
    message.center.x, message.center.y = float(x), float(y)
    return message


def position(stamped):
    return stamped.pose.position.x, stamped.pose.position.y


class Rig:
    """The clock waits for the solver, so that a busy machine changes nothing."""

    _numbers = count()

    def __init__(self, folder, context):
        self.folder, self.context, self.time = folder, context, 100.0
        self.namespace = f"rig{next(self._numbers)}"
        self.executor = SingleThreadedExecutor(context=self.context)
        self.node = Node("test", **self._options())
        self.executor.add_node(self.node)
        self.nodes = [self.node]
        self.each_step = []
        self.planner = self.recorder = None
        self._clock = self.node.create_publisher(Clock, "/clock", qos.latched())
        self._statuses = self.listen(msg.PlannerStatus, "planner/status", qos.latched())

    def close(self):
        for node in self.nodes:
            node.destroy_node()
        self.executor.shutdown()

    def _options(self):
        return {"context": self.context, "namespace": self.namespace}

    def load(self, agents, **more):
        self.path = write_scenario(self.folder, agents, **more)
        self.scenario = load_scenario(self.path)
        return self

    def add(self, kind, **parameters):
        values = {"scenario": str(self.path), "use_sim_time": True, **parameters}
        overrides = [Parameter(name, value=value) for name, value in values.items()]
        node = kind(parameter_overrides=overrides, **self._options())
        self.nodes.append(node)
        self.executor.add_node(node)
        if kind is PlannerNode:
            self.planner = node
        return node

    def remove(self, node):
        self.nodes.remove(node)
        self.executor.remove_node(node)
        node.destroy_node()

    def simulate(self, agents, obstacles=(), **parameters):
        """The whole closed loop."""
        self.load(agents, obstacles=list(obstacles))
        shared = {"require_followers": True, "rate": 40, "start_time": self.time, **parameters}
        self.add(PlannerNode, **shared)
        self.follower = self.add(FollowerNode, **shared)
        self.plant = self.add(PlantNode, **shared)
        if obstacles:
            self.add(SensorNode, **shared)
        self.recorder = Recorder(self.scenario, **self._options())
        self.nodes.append(self.recorder)
        self.each_step.append(self.recorder.read)
        return self

    def stand(self, name, x, y, yaw=0.0, frame="map", profile=None):
        """A robot that reports this pose at every step."""
        publisher = self.publisher(Odometry, f"{name}/odom", profile)
        self.each_step.append(lambda: publisher.publish(odometry(self.time, x, y, yaw, frame)))

    def publisher(self, kind, topic, profile=None):
        publisher = self.node.create_publisher(kind, topic, profile or qos.reliable())
        self.wait(publisher.get_subscription_count, f"a subscriber to {topic}")
        return publisher

    def listen(self, kind, topic, profile=None):
        """A function that returns every message so far."""
        inbox, heard = PolledSubscription(self.node, kind, topic, profile or qos.reliable(1000)), []

        def messages():
            heard.extend(inbox.take())
            return heard

        return messages

    def settle(self):
        """Run callbacks until none is ready."""
        waiting = set()  # coroutines, which the executor offers again and again
        while True:
            try:
                task, _, _ = self.executor.wait_for_ready_callbacks(timeout_sec=0)
            except TimeoutException:
                return
            task()
            task.result()
            if task.done():
                waiting.clear()
            elif task in waiting:
                return
            else:
                waiting.add(task)

    def wait(self, condition, what="it"):
        """With the clock standing still."""
        deadline = time.monotonic() + PATIENCE
        while not (result := condition()):
            assert time.monotonic() < deadline, f"gave up waiting for {what}"
            self.executor.spin_once(0.005)
        return result

    def step(self):
        self.time += STEP
        self._clock.publish(Clock(clock=time_msg(self.time)))
        self.settle()
        for act in self.each_step:
            act()
        self.wait(lambda: not self._solving(), "the solver")

    def _solving(self):
        loop = self.planner and self.planner._loop
        return loop and loop.worker.pending

    def advance(self, duration):
        for _ in range(round(duration / STEP)):
            self.step()

    def until(self, condition, limit=30.0):
        end = self.time + limit
        while not (result := condition()):
            assert self.time < end, f"not within {limit} s; the planner says {self.status()}"
            self.step()
        return result

    def status(self):
        """The next one to be published."""
        seen = len(self._statuses())
        return self.wait(lambda: self._statuses()[seen:], "a status")[-1]

    def until_state(self, state, limit=30.0):
        seen = len(self._statuses())
        return self.until(lambda: [s for s in self._statuses()[seen:] if s.state == state], limit)[
            0
        ]

    def until_moving(self):
        """Statuses come by the wall's clock, and a short trip can fit between two of them."""

        def moving():
            self.advance(0.2)
            status = self.status()
            return status if status.state == "moving" else None

        return self.until(moving)

    def ask(self, kind, service, request):
        client = self.node.create_client(kind, service)
        self.wait(client.service_is_ready, service)
        future = client.call_async(request)
        self.wait(future.done, service)
        self.node.destroy_client(client)
        return future.result()

    def trigger(self, name):
        return self.ask(Trigger, f"planner/{name}", Trigger.Request())

    def state(self, name):
        return self.recorder.latest(next(a for a in self.scenario.agents if a.name == name))

    def distance(self, name, x, y):
        return math.dist(self.state(name)[:2], (x, y))

    def clearance(self):
        return self.recorder.run("arrived").min_clearance

    def is_still(self, name, duration=0.5):
        before = self.state(name)
        self.advance(duration)
        return self.distance(name, *before[:2]) < 0.005

"""Each shipped parameter file drives a stand-in of its robot, and a dry run of it."""

import math
from functools import partial
from pathlib import Path

import numpy as np
import pytest
import stand_ins
from geometry_msgs.msg import TransformStamped, Twist
from nav_msgs.msg import Odometry
from rclpy.node import Node
from ros_rig import odometry
from scipy.spatial.transform import Rotation

from hj_multiagent_planner import msg
from hj_multiagent_planner.fleet.status import Code, Rejected
from hj_multiagent_planner.ros.common import qos
from hj_multiagent_planner.ros.common.clock import seconds
from hj_multiagent_planner.ros.common.frames import Frames, OdometryInput
from hj_multiagent_planner.ros.common.parameters import Parameters
from hj_multiagent_planner.ros.conversions.odometry import odometry_state
from hj_multiagent_planner.ros.follower.node import FollowerNode
from hj_multiagent_planner.ros.launch import description
from hj_multiagent_planner.ros.launch.params_file import node_parameters
from hj_multiagent_planner.ros.planner.node import PlannerNode
from hj_multiagent_planner.ros.sim.plant_node import PlantNode

FILES = Path(__file__).parents[2] / "config" / "params"
START = [2.0, -1.0, 0.0, 2.0]  # x, y, z and yaw
HOVER = [2.0, -1.0, 1.0, 2.0]
BASE = {"name": "a", "model": "car", "radius": 0.2, "start": [2, -1, 2], "goal": [1.2, -0.4, 3]}
CAR = BASE | {"model": "accel_ackermann", "goal": [0.8, -0.2, 3]}
CAR |= {"limits": {"max_curvature_rate": 2.5, "min_turning_radius": 0.6}}
DRONE = BASE | {"model": "quadcopter", "start": HOVER, "goal": [0.8, -0.4, 1.3, 0.8]}
DRONE |= {"limits": {"gravity": 9.81, "min_thrust": 6, "max_thrust": 14, "max_angular_accel": 8}}
DRONE["limits"] |= {"max_tilt": 0.25, "max_speed": 1}
LOCAL_FRAME = [3.0, 0.5, 0.1, -0.7]
MAVROS = {"a.odom_origin": LOCAL_FRAME}
TRAJECTORY = {"command": "full_state_mavros", "command_topic": "mavros/setpoint_trajectory/local"}


def start_nodes(rig, file, agent, *kinds, **more):
    values = node_parameters(FILES / f"{file}.yaml", "planner")
    values |= {"wait_for_goals": False, "require_followers": True, "rate": 40, **more}
    values["state_file"] = str(rig.folder / "state.json")  # never that of the user's own fleet
    rig.load([agent])
    for kind in (PlannerNode, FollowerNode, *kinds):
        rig.add(kind, **values)


def assert_follows_its_plan(rig, robot, distance, turn):
    offers = rig.listen(msg.AgentTrajectory, "a/trajectory", qos.latched())
    assert rig.until_state("arrived").replans == 0
    [agent], offer, track = rig.scenario.agents, offers()[-1], np.array(robot.track)
    planned = agent.model.poses(np.reshape(offer.states, (-1, agent.model.state_size)))
    times = track[:, 0] - seconds(offer.start_time)
    due = np.column_stack([np.interp(times, offer.times, entry) for entry in planned.T])
    assert np.linalg.norm(due[:, :3] - track[:, 1:4], axis=1).max() < distance
    assert max(abs(stand_ins.wrapped(angle)) for angle in due[:, 3] - track[:, 4]) < turn
    assert math.dist(robot.position, agent.model.poses(agent.goal_state)[:3]) < distance


@pytest.mark.parametrize(
    ("file", "kind", "agent"),
    [
        ("turtlebot", stand_ins.TurtleBot, BASE),
        ("ros2_control_diff_drive", stand_ins.DiffDriveController, BASE),
        ("ros2_control_ackermann", stand_ins.AckermannSteeringController, CAR),
    ],
)
@pytest.mark.slow
def test_a_base_whose_odometry_begins_at_zero_follows_its_plan(rig, file, kind, agent):
    start_nodes(rig, file, agent)
    assert_follows_its_plan(rig, kind(rig, "a", START, START), 0.06, 0.2)


@pytest.mark.parametrize(
    ("kind", "more"),
    [
        (stand_ins.MavrosVelocity, {}),
        (stand_ins.MavrosVelocity, {"frame_id": "map"}),  # the origin wins over the label
        (stand_ins.MavrosTrajectory, TRAJECTORY),
    ],
    ids=["velocity", "labelled as the planning frame", "trajectory"],
)
@pytest.mark.slow
def test_a_mavros_drone_follows_its_plan(rig, kind, more):
    start_nodes(rig, "mavros", DRONE, **MAVROS, **more)
    assert_follows_its_plan(rig, kind(rig, "a", HOVER, LOCAL_FRAME), 0.15, 0.25)


def test_a_mavros_drone_without_an_origin_is_not_flown(rig):
    start_nodes(rig, "mavros", DRONE)
    drone = stand_ins.MavrosVelocity(rig, "a", HOVER, LOCAL_FRAME)
    rig.advance(1.5)
    assert rig.status().state == "waiting"
    assert drone.position == pytest.approx(HOVER[:3])


@pytest.mark.parametrize("kind", [stand_ins.CrazyswarmCpp, stand_ins.CrazyswarmCflib])
@pytest.mark.slow
def test_a_crazyflie_follows_its_plan(rig, monkeypatch, kind):
    messages = pytest.importorskip("crazyflie_interfaces.msg", reason="it comes with Crazyswarm2")
    monkeypatch.setattr(kind, "command_type", messages.FullState)
    start_nodes(rig, "crazyswarm2", DRONE)
    assert_follows_its_plan(rig, kind(rig, "a", HOVER, [0, 0, 0, 0]), 0.08, 0.25)


def odometry_input(rig, **values):
    node = rig.load([DRONE]).add(partial(Node, "reader"), **values)
    parameters = Parameters(node)
    return OdometryInput(node, parameters, Frames(node, parameters, 1), rig.scenario.agents[0])


@pytest.mark.parametrize("kind", [stand_ins.CrazyswarmCpp, stand_ins.CrazyswarmCflib])
def test_crazyswarm_odometry_gives_the_true_state(rig, kind):
    source = odometry_input(rig, **node_parameters(FILES / "crazyswarm2.yaml", "planner"))
    drone = kind(rig, "a", HOVER, [0, 0, 0, 0])
    drone.velocity, drone.yaw_rate = np.array([0.5, -0.2, 0.1]), 0.4
    drone.tilt = Rotation.from_rotvec([0.1, 0.2, 0])
    yaw_rate = 0.4 if kind is stand_ins.CrazyswarmCflib else 0
    truth = [*HOVER[:3], *drone.attitude.as_euler("ZYX"), *drone.velocity, yaw_rate, 0, 0]
    assert source.state(drone.odometry()) == pytest.approx(truth, abs=1e-9)


def test_a_pose_in_the_robots_own_frame_is_refused_with_the_remedy(rig):
    with pytest.raises(ValueError, match="apply it twice; set odom_convention"):
        odometry_input(rig).state(odometry(rig.time, 1, 1, frame="a"))


def test_odometry_is_refused_while_its_moving_transform_is_stale(rig):
    pytest.importorskip("tf2_ros", reason="tf2 has no wheel; it comes with a system ROS")
    from tf2_msgs.msg import TFMessage

    def publish(topic, child, profile=None):
        link = TransformStamped(header=odometry(rig.time, 0, 0).header, child_frame_id=child)
        link.transform.translation.x = 5.0
        rig.publisher(TFMessage, topic, profile).publish(TFMessage(transforms=[link]))
        rig.wait(lambda: source.own_tree.lookup("map", child))

    def x_from(frame):
        return source.state(odometry(rig.time, 1, 0, frame=frame))[0]

    source = odometry_input(rig)
    publish("a/tf", "odom")
    publish("a/tf_static", "dock", qos.latched())
    rig.advance(0.4)
    assert x_from("odom") == 6
    rig.advance(0.4)
    with pytest.raises(Rejected, match=r"0\.80 s old.*transform_tolerance") as refusal:
        x_from("odom")
    assert refusal.value.fault.code is Code.TRANSFORM
    assert x_from("dock") == 6


def test_a_holonomic_base_that_is_turned_is_commanded_in_its_own_frame(rig):
    puck = BASE | {"model": "isotropic", "start": [2, -1], "goal": [4, -1]}
    start_nodes(rig, "fleet", puck, command="twist", odom_at_start=False)
    commands = rig.listen(Twist, "a/cmd_vel")
    rig.stand("a", 2, -1, math.pi / 2)
    rig.until(lambda: commands() and commands()[-1].linear.y < -0.3)
    assert abs(commands()[-1].linear.x) < 0.05


@pytest.mark.parametrize(
    ("file", "agent", "more"),
    [
        ("ros2_control_ackermann", CAR, {}),
        ("fleet", CAR, {"command": "twist_steering", "a.wheelbase": 0.3}),
        ("mavros", DRONE, MAVROS),
        ("mavros", DRONE, MAVROS | TRAJECTORY),
        ("crazyswarm2", DRONE, {}),
    ],
)
@pytest.mark.slow
def test_a_dry_run_arrives_on_the_same_parameters(rig, file, agent, more):
    if file == "crazyswarm2":
        pytest.importorskip("crazyflie_interfaces.msg", reason="it comes with Crazyswarm2")
    start_nodes(rig, file, agent, PlantNode, **more)
    truth = rig.listen(Odometry, "a/ground_truth", qos.best_effort())
    assert rig.until_state("arrived").replans == 0
    [planned] = rig.scenario.agents
    error = planned.model.difference(odometry_state(planned.model, truth()[-1]), planned.goal_state)
    assert abs(planned.model.poses(error)).max() < 0.2


def test_a_dry_run_has_plants_and_a_namespace_of_its_own():
    processes = description.fleet("two_cars", agents=["car1"], dry_run=True)
    assert [p.executable for p in processes] == ["planner", "follower", "sensor", "plant"]
    assert processes[-1].parameters["agents"] == ["car1"]
    assert description.dry_run_namespace("") == "dry_run"
    assert description.dry_run_namespace("/hall/") == "dry_run/hall"


@pytest.mark.parametrize("file", sorted(FILES.iterdir()), ids=lambda file: file.stem)
def test_a_shipped_file_names_only_real_parameters(rig, file):
    values = node_parameters(file, "planner")
    agents = [BASE | {"name": name} for name in ("uav0", "uav1")]
    description.check_parameter_names(rig.load(agents).scenario, values)
    assert values["wait_for_goals"] is True


@pytest.mark.parametrize(
    ("keys", "applies"),
    [
        (["/**"], True),
        (["/hall/planner"], True),
        (["hall", "planner"], True),
        (["/*/planner"], True),
        (["/**/planner"], True),
        (["planner"], False),
        (["/hall/left_follower"], False),
    ],
)
def test_the_frame_for_rviz_is_read_from_a_file_as_ros_reads_it(rig, tmp_path, keys, applies):
    lines = [*keys, "ros__parameters"]
    text = "".join(f"{'  ' * depth}{key}:\n" for depth, key in enumerate(lines))
    (file := tmp_path / "params.yaml").write_text(f"{text}{'  ' * len(lines)}frame_id: site\n")
    arguments = ["--ros-args", "--params-file", str(file)]
    node = Node("planner", namespace="hall", context=rig.context, cli_args=arguments)
    rig.nodes.append(node)
    read = node_parameters(file, "planner", "hall").get("frame_id", "map")
    assert read == node.declare_parameter("frame_id", "map").value == ("site" if applies else "map")

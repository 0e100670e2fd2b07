"""The planner alone, fed by robots that report as real ones do."""

import math

import pytest
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from geometry_msgs.msg import PoseStamped, TransformStamped
from nav_msgs.msg import OccupancyGrid, Odometry, Path
from ros_rig import LONE, car, circle, odometry, pose, position

from hj_multiagent_planner import msg
from hj_multiagent_planner.ros.common import qos
from hj_multiagent_planner.ros.common.clock import seconds, time_msg
from hj_multiagent_planner.ros.planner.node import PlannerNode

PAIR = [car("a", [0, 0, 0], [3, 0]), car("b", [0, 0.8, 0], [3, 3])]


def first_path(rig, name="a"):
    paths = rig.listen(Path, f"{name}/path", qos.latched(10))
    return rig.until(lambda: [path for path in paths() if len(path.poses) > 1])[0]


def diagnosis(rig, part):
    heard = rig.listen(DiagnosticArray, "/diagnostics")
    return next(s for s in rig.wait(heard)[-1].status if s.name.endswith(part))


@pytest.mark.parametrize("profile", [qos.best_effort(), qos.reliable()], ids=["lossy", "reliable"])
def test_odometry_of_either_reliability_gives_a_stamped_path(rig, profile):
    rig.load(LONE).add(PlannerNode)
    rig.stand("a", 0, 0.5, profile=profile)
    path = first_path(rig)
    assert position(path.poses[0]) == pytest.approx((0, 0.5), abs=0.01)
    assert position(path.poses[-1]) == pytest.approx((2, 0), abs=0.02)
    due = [seconds(stamped.header.stamp) for stamped in path.poses]
    assert due == sorted(set(due))
    assert due[0] == pytest.approx(rig.time, abs=1)
    assert due[-1] - due[0] > 2
    assert {stamped.header.frame_id for stamped in [path, *path.poses]} == {"map"}


@pytest.mark.parametrize("origin", [{"odom_at_start": True}, {"a.odom_origin": "-1.6 0 0"}])
def test_odometry_that_reads_zero_at_the_spawn_pose(rig, origin):
    rig.load([car("a", [-1.6, 0, 0], [1, 0])]).add(PlannerNode, **origin)
    rig.stand("a", 0, 0, frame="a/odom")
    assert position(first_path(rig).poses[0]) == pytest.approx((-1.6, 0), abs=0.01)


def test_two_robots_that_both_say_odom_are_placed_by_their_own_origins(rig):
    origins = {"a.odom_origin": [-1, 0, 0], "b.odom_origin": [0.0, 2.0, math.pi / 2]}
    rig.load(PAIR).add(PlannerNode, **origins)
    for name in "ab":
        rig.stand(name, 0.5, 0, frame="odom")
    assert position(first_path(rig, "a").poses[0]) == pytest.approx((-0.5, 0), abs=0.01)
    assert position(first_path(rig, "b").poses[0]) == pytest.approx((0, 2.5), abs=0.01)


def transform(child, x, y, yaw=0.0, stamp=0.0):
    from tf2_msgs.msg import TFMessage

    placed = TransformStamped(child_frame_id=child)
    placed.header.frame_id, placed.header.stamp = "map", time_msg(stamp)
    placed.transform.translation.x, placed.transform.translation.y = float(x), float(y)
    placed.transform.rotation = pose(0, 0, yaw).pose.orientation
    return TFMessage(transforms=[placed])


def test_two_robots_that_both_say_odom_are_placed_by_their_own_tf(rig):
    pytest.importorskip("tf2_ros", reason="tf2 has no wheel; it comes with a system ROS")
    rig.load(PAIR).add(PlannerNode)
    kind = type(transform("odom", 0, 0))
    rig.publisher(kind, "/tf_static", qos.latched()).publish(transform("odom", 9, 9))
    rig.publisher(kind, "a/tf_static", qos.latched()).publish(transform("odom", -1, 0))
    for name in "ab":
        rig.stand(name, 0.5, 0, frame="odom")
    rig.advance(1)
    assert rig.status().state == "waiting"  # b is not placed by the shared tree's `odom`
    moving = rig.publisher(kind, "b/tf")
    rig.each_step.append(lambda: moving.publish(transform("odom", 0, 2, math.pi / 2, rig.time)))
    assert position(first_path(rig, "a").poses[0]) == pytest.approx((-0.5, 0), abs=0.01)
    assert position(first_path(rig, "b").poses[0]) == pytest.approx((0, 2.5), abs=0.01)


def test_goals_are_placed_by_tf(rig):
    pytest.importorskip("tf2_ros", reason="tf2 has no wheel; it comes with a system ROS")
    rig.load(LONE).add(PlannerNode, wait_for_goals=True)
    dock = transform("dock", 1, 1, math.pi / 2)
    rig.publisher(type(dock), "/tf_static", qos.latched()).publish(dock)
    rig.stand("a", 0, 0)
    rig.publisher(PoseStamped, "a/goal_pose").publish(pose(1, 0, frame="dock"))
    assert position(first_path(rig).poses[-1]) == pytest.approx((1, 2), abs=0.02)


def test_odometry_in_an_unknown_frame_moves_nothing_and_says_what_to_set(rig):
    rig.load(LONE).add(PlannerNode)
    rig.stand("a", 0, 0, frame="odom")
    rig.advance(1)
    assert (rig.status().state, rig.status().plan_id) == ("waiting", 0)
    assert "a.odom_origin" in diagnosis(rig, "inputs").message


def test_simulated_stamps_on_wall_time_move_nothing_and_name_use_sim_time(rig, capfd):
    rig.load(LONE).add(PlannerNode, use_sim_time=False)
    offers = rig.listen(msg.AgentTrajectory, "a/trajectory", qos.latched())
    publisher = rig.publisher(Odometry, "a/odom")
    for step in range(4):
        publisher.publish(odometry(3617 + step / 10, 0, 0))
        status = rig.status()
    assert (status.state, offers()) == ("waiting", [])
    assert capfd.readouterr().err.count("dropped from a/odom") == 1
    assert "use_sim_time" in diagnosis(rig, "inputs").message


def test_sim_time_without_a_clock_is_named(rig):
    rig.load(LONE).add(PlannerNode)
    assert "/clock" in rig.status().fault.message


def test_bad_messages_are_dropped_and_the_planner_carries_on(rig):
    rig.load(LONE).add(PlannerNode, wait_for_goals=True)
    rig.stand("a", 0, 0)
    rig.advance(0.2)
    rig.status()
    no_turn, no_heading = odometry(rig.time + 0.001, 1, 1), pose(1, 1)
    no_turn.pose.pose.orientation.w = no_heading.pose.orientation.w = 0.0
    elsewhere = msg.ObstacleArray(obstacles=[circle("x", 1, 1)])
    elsewhere.header.frame_id = "nowhere"
    bad = [
        ("a/odom", odometry(rig.time + 0.001, math.nan, 0)),
        ("a/odom", no_turn),
        ("a/odom", odometry(rig.time - 1, 1, 1)),
        ("a/goal_pose", pose(math.inf, 0)),
        ("a/goal_pose", no_heading),
        ("a/goal_pose", pose(1, 1, frame="nowhere")),
        ("goal_pose", pose(math.nan, 1)),
        ("a/follower", msg.FollowerStatus(agent="stranger")),
        ("obstacles", msg.ObstacleArray(obstacles=[circle("x", 1, 1, -1), circle("good", 5, 5)])),
        ("obstacles", elsewhere),
    ]
    for topic, message in bad:
        rig.publisher(type(message), topic).publish(message)
    rig.advance(0.2)
    assert (rig.status().obstacles, rig.status().fault.code) == (1, msg.Fault.NONE)
    inputs = diagnosis(rig, "inputs")
    assert (inputs.level, inputs.values[0].value) == (DiagnosticStatus.WARN, str(len(bad)))
    rig.publisher(PoseStamped, "a/goal_pose").publish(pose(1, 1))
    path = first_path(rig)
    assert (*position(path.poses[0]), *position(path.poses[-1])) == pytest.approx(
        (0, 0, 1, 1), abs=0.02
    )


def test_a_best_effort_detector_is_heard(rig):
    rig.load(LONE).add(PlannerNode)
    rig.step()
    detector = rig.publisher(msg.ObstacleArray, "obstacles", qos.best_effort())
    detector.publish(msg.ObstacleArray(obstacles=[circle("x", 5, 5)]))
    rig.advance(0.1)
    assert rig.status().obstacles == 1


def test_a_detection_is_handled_once(rig):
    rig.load(LONE).add(PlannerNode)
    rig.step()
    detector = rig.publisher(msg.ObstacleArray, "obstacles")
    for _ in range(3):
        detector.publish(msg.ObstacleArray(obstacles=[circle("x", 5, 5, -1)]))
    rig.step()
    assert diagnosis(rig, "inputs").values[0].value == "3"


def test_a_latched_map_is_planned_around(rig):
    rows = [[100 if column == 20 and row < 25 else 0 for column in range(40)] for row in range(40)]
    grid = OccupancyGrid(data=[cell for row in rows for cell in row])
    grid.info.width, grid.info.height, grid.info.resolution = 40, 40, 0.1
    grid.header.frame_id, grid.info.origin = "map", pose(-1, -2).pose
    publisher = rig.node.create_publisher(OccupancyGrid, "map", qos.latched())
    publisher.publish(grid)
    rig.load(LONE).add(PlannerNode)
    rig.wait(publisher.get_subscription_count)
    rig.status()
    rig.stand("a", 0, 0)
    assert max(position(stamped)[1] for stamped in first_path(rig).poses) > 0.5 + 0.2

import math
import subprocess
import sys

import pytest
from geometry_msgs.msg import Twist, TwistStamped
from nav_msgs.msg import Odometry
from ros_rig import LONE, STEP, odometry
from trajectory_msgs.msg import MultiDOFJointTrajectory

from hj_multiagent_planner.problem import InvalidInput
from hj_multiagent_planner.ros.common.clock import seconds
from hj_multiagent_planner.ros.follower.node import FollowerNode
from hj_multiagent_planner.ros.planner.node import PlannerNode

WHEELBASE = 0.3
VAN = [{"name": "a", "model": "ackermann", "radius": 0.2, "start": [0, 0, 0], "goal": [2, 1, 0]}]
QUAD = [{"name": "a", "model": "quadcopter", "radius": 0.2, "start": [5, 0, 1], "goal": [6, 0, 1]}]


def drive_base(rig, kind, topic, velocity, **parameters):
    """A base that takes only `kind`, keeps its last command, and counts from where it woke up."""
    shared = {"odom_at_start": True, "require_followers": True, "a.wheelbase": WHEELBASE}
    rig.add(PlannerNode, **shared)
    rig.follower = rig.add(FollowerNode, rate=40, **shared, **parameters)
    commands, state = rig.listen(kind, f"a/{topic}"), [0.0, 0.0, 0.0]
    publisher = rig.publisher(Odometry, "a/odom")

    def roll():
        speed, turn_rate = velocity(commands()[-1]) if commands() else (0, 0)
        heading = state[2] + turn_rate * STEP / 2
        state[0] += speed * math.cos(heading) * STEP
        state[1] += speed * math.sin(heading) * STEP
        state[2] += turn_rate * STEP
        publisher.publish(odometry(rig.time, *state, frame="odom"))

    rig.each_step.append(roll)
    return commands, state


def unicycle(twist):
    return twist.linear.x, twist.angular.z


def bicycle(speed, steering_angle):
    return speed, speed * math.tan(steering_angle) / WHEELBASE


def test_a_base_that_takes_only_twist_stamped_drives(rig):
    rig.load(LONE)
    commands, state = drive_base(
        rig, TwistStamped, "cmd_vel", lambda m: unicycle(m.twist), command="twist_stamped"
    )
    rig.until_state("arrived")
    assert state == pytest.approx([2, 0, 0], abs=0.05)
    assert seconds(commands()[-1].header.stamp) == pytest.approx(rig.time, abs=0.1)
    assert commands()[-1].header.frame_id == "base_link"


def test_a_steering_angle_in_a_twist_drives_a_bicycle(rig):
    rig.load(VAN)
    _, state = drive_base(
        rig, Twist, "cmd_vel", lambda m: bicycle(*unicycle(m)), command="twist_steering"
    )
    assert rig.until_state("arrived").replans == 0
    assert state == pytest.approx([2, 1, 0], abs=0.1)


def test_ackermann_messages_drive_a_bicycle(rig):
    messages = pytest.importorskip("ackermann_msgs.msg", reason="ackermann_msgs has no wheel")
    _, state = drive_base(
        rig.load(VAN),
        messages.AckermannDriveStamped,
        "cmd_drive",
        lambda m: bicycle(m.drive.speed, m.drive.steering_angle),
        command="ackermann",
    )
    assert rig.until_state("arrived").replans == 0
    assert state == pytest.approx([2, 1, 0], abs=0.1)


def test_a_full_state_setpoint_is_in_the_frame_of_the_odometry(rig):
    origin = {"a.odom_origin": [5.0, 0.0, 1.0, math.pi / 2]}
    rig.load(QUAD).add(PlannerNode, **origin)
    rig.add(FollowerNode, command="full_state", **origin)
    setpoints = rig.listen(MultiDOFJointTrajectory, "a/cmd_setpoint")
    publisher = rig.publisher(Odometry, "a/odom")

    def fly_perfectly():
        message = odometry(rig.time, 0, 0, frame="odom")
        if setpoints():
            [point], body = setpoints()[-1].points, message.pose.pose
            at = point.transforms[0].translation
            body.position.x, body.position.y, body.position.z = at.x, at.y, at.z
            body.orientation = point.transforms[0].rotation
        publisher.publish(message)

    rig.each_step.append(fly_perfectly)
    rig.until(lambda: setpoints() and setpoints()[-1].points[0].transforms[0].translation.y < -0.4)
    [point] = setpoints()[-1].points
    assert setpoints()[-1].header.frame_id == "odom"
    assert abs(point.transforms[0].translation.x) < 0.1
    assert point.velocities[0].linear.y < -0.1
    assert min(message.points[0].accelerations[0].linear.y for message in setpoints()) < -0.05


def test_a_quadcopter_flies_on_body_velocities(rig):
    limits = {"gravity": 9.81, "min_thrust": 2, "max_thrust": 16, "max_angular_accel": 40}
    limits |= {"max_tilt": 0.3, "max_speed": 1}
    quad = QUAD[0] | {"start": [0, 0, 1, 1.0], "goal": [1.5, 0, 1.5, 1.0], "limits": limits}
    rig.simulate([quad], command="twist").until_state("arrived")
    assert rig.state("a")[:3] == pytest.approx([1.5, 0, 1.5], abs=0.05)


def test_the_last_command_is_a_stop(rig):
    commands, _ = drive_base(rig.load(LONE), Twist, "cmd_vel", unicycle)
    rig.until(lambda: commands() and commands()[-1].linear.x > 0.5)
    rig.remove(rig.follower)
    assert commands()[-1] == Twist()


def test_a_new_follower_does_not_replay_a_latched_trajectory(rig):
    rig.simulate(LONE).until_moving()
    rig.remove(rig.follower)
    rig.executor.remove_node(rig.planner)  # hung: its trajectory is latched, its heartbeat gone
    rig.add(FollowerNode)
    commands = rig.listen(Twist, "a/cmd_vel")
    rig.advance(2)
    assert commands() and all(command == Twist() for command in commands())


@pytest.mark.parametrize(
    ("agents", "parameters", "cause"),
    [
        (LONE, {"command": "morse"}, "must be one of twist"),
        (LONE, {"command": "twist_steering"}, "for ackermann cars"),
        (VAN, {"command": "twist_steering"}, "a.wheelbase"),
        (LONE, {"command": "full_state"}, "agents that fly"),
        (LONE, {"command": "twist_world"}, "agents that fly"),
        ([VAN[0] | {"model": "accel_ackermann"}], {"command": "control"}, "odometry lacks"),
        (LONE, {"command_topic": "/cmd_vel"}, "under the agent's name"),
        (LONE, {"agents": ["z"]}, "no agent z"),
    ],
)
def test_a_command_that_does_not_fit_is_refused(rig, agents, parameters, cause):
    with pytest.raises(InvalidInput, match=cause):
        rig.load(agents).add(FollowerNode, **parameters)


def test_a_follower_loads_no_solver_and_no_compiler(tmp_path):
    code = "import sys, hj_multiagent_planner.ros.follower.node; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path, text=True).split()
    assert "hj_multiagent_planner.fleet.protocol.follower" in loaded
    assert not {"numba", "scipy", "matplotlib", "hj_multiagent_planner.solver"} & set(loaded)

import math

import numpy as np
import pytest
from nav_msgs.msg import OccupancyGrid
from rclpy.serialization import deserialize_message, serialize_message
from ros_rig import circle, odometry
from scipy.spatial.transform import Rotation

from hj_multiagent_planner import models, msg
from hj_multiagent_planner.fleet.perception.detection import Detection
from hj_multiagent_planner.fleet.protocol.messages import (
    Assignment,
    FollowerState,
    Heartbeat,
    Report,
)
from hj_multiagent_planner.fleet.status import Code, Phase
from hj_multiagent_planner.problem import Box, Circle, InvalidInput, Polygon, Sphere, Trajectory
from hj_multiagent_planner.ros.common.clock import seconds, time_msg
from hj_multiagent_planner.ros.conversions import protocol
from hj_multiagent_planner.ros.conversions.obstacles import detection, obstacle_array, occupancy_map
from hj_multiagent_planner.ros.conversions.odometry import (
    blank_odometry,
    fill_odometry,
    odometry_state,
)
from hj_multiagent_planner.ros.conversions.transforms import (
    IDENTITY,
    RigidTransform,
    rotation_matrix,
    upright,
)

VEHICLES = [kind() for kind in models.MODELS.values()] + [models.Isotropic(dimensions=3)]
PART = Trajectory("a", [0, 1, 2.5], [[0, 0, 0], [1, 0, 0], [1, 0, 1.5]], [[1, 0], [0, 1]])


def wired(message):
    return deserialize_message(serialize_message(message), type(message))


@pytest.mark.parametrize("time", [0.0, 0.9999999999, -0.25, 1.8e9 + 0.125])
def test_times_survive(time):
    assert seconds(wired(time_msg(time))) == pytest.approx(time, abs=1e-9, rel=0)


def test_rotations_agree_with_scipy():
    for angles in np.random.default_rng(0).uniform(-1.5, 1.5, (20, 3)):
        assert rotation_matrix(*angles) == pytest.approx(
            Rotation.from_euler("ZYX", angles).as_matrix()
        )


@pytest.mark.parametrize("model", VEHICLES, ids=lambda model: model.name)
def test_states_survive_odometry(model):
    for state in np.random.default_rng(1).uniform(-1.2, 1.2, (20, model.state_size)):
        message = blank_odometry("a", "map")
        fill_odometry(message, model, 1.0, state, np.ones(model.control_size))
        assert odometry_state(model, wired(message)) == pytest.approx(state)


@pytest.mark.parametrize("model", [models.DoubleIntegrator(), models.Quadcopter()])
def test_a_forward_twist_at_a_yaw_of_90_degrees_is_world_y(model):
    message = odometry(1.0, 0, 0, math.pi / 2)
    message.twist.twist.linear.x = 1.0
    state = dict(zip(model.state_names, odometry_state(model, message), strict=True))
    assert (state["vx"], state["vy"]) == pytest.approx((0, 1))


def test_angular_twist_is_read_as_body_rates():
    attitude, body_rates, dt = Rotation.from_euler("ZYX", [0.7, 0.4, -0.5]), [0.3, -0.2, 0.9], 1e-6
    later = attitude * Rotation.from_rotvec(np.multiply(body_rates, dt))
    message = odometry(1.0, 0, 0)
    turn, spin = message.pose.pose.orientation, message.twist.twist.angular
    turn.x, turn.y, turn.z, turn.w = attitude.as_quat().tolist()
    spin.x, spin.y, spin.z = body_rates
    expected = (later.as_euler("ZYX") - attitude.as_euler("ZYX")) / dt
    assert odometry_state(models.Quadcopter(), message)[9:] == pytest.approx(expected, abs=1e-5)


def test_angles_go_on_through_a_pitch_of_90_degrees_and_a_roll_of_180():
    model, last = models.Quadcopter(), np.zeros(12)
    for share in np.linspace(0, 1, 50):
        state = share * np.array([1, 2, 3, 0.9, -2.2, 3.6, 1, 2, 3, 0.4, 0.5, 0.6])
        message = fill_odometry(blank_odometry("a", "map"), model, 1.0, state, np.zeros(4))
        last = odometry_state(model, message, last=last)
        assert last == pytest.approx(state)


def test_a_frame_turns_poses_and_velocities():
    message = odometry(1.0, 1, 0)
    message.twist.twist.linear.x = 2.0
    state = odometry_state(models.DoubleIntegrator(), message, upright(5, 5, 0, math.pi / 2))
    assert state == pytest.approx([5, 6, 0, 2])


@pytest.mark.parametrize(
    "obstacle",
    [
        Circle((1, 2), 0.3, velocity=(0.1, 0)),
        Sphere((1, 2, 3), 0.3, velocity=(0, 0, 0.1)),
        Box((1, 2), (3, 4), 0.5),
        Box((1, 2, 3), (3, 4, 5)),
        Polygon(((0, 0), (1, 0), (1, 1))),
        None,
    ],
)
def test_obstacles_survive(obstacle):
    sent = Detection("x", 4.0, obstacle, 1.5 if obstacle else 0.0)
    [message] = wired(obstacle_array([sent], 4.0, "map")).obstacles
    assert detection(message, 4.0) == sent


def test_an_obstacle_is_placed_by_its_frame():
    sent = Detection("x", 0.0, Box((1, 0), (2, 1), 0.25, velocity=(1, 0)))
    [message] = obstacle_array([sent], 0.0, "").obstacles
    box = detection(message, 0.0, upright(0, 5, 0, math.pi / 2)).obstacle
    assert (*box.center, box.yaw, *box.velocity) == pytest.approx(
        (0, 6, 0.25 + math.pi / 2, 0, 1, 0)
    )
    with pytest.raises(InvalidInput, match="z points up"):
        detection(message, 0.0, RigidTransform(rotation_matrix(0, 0, 1.5), np.zeros(3)))


@pytest.mark.parametrize(
    ("message", "cause"),
    [
        (circle("x", math.nan, 0), "center"),
        (circle("x", 0, 0, -1), "radius"),
        (circle("x", 0, 0, math.inf), "radius"),
        (circle("", 0, 0), "id"),
        (msg.Obstacle(id="x", shape=9), "not a shape"),
        (msg.Obstacle(id="x", shape=msg.Obstacle.BOX), "size"),
        (msg.Obstacle(id="x", shape=msg.Obstacle.POLYGON), "corners"),
    ],
)
def test_bad_obstacles_are_refused_by_name(message, cause):
    with pytest.raises(InvalidInput, match=cause):
        detection(message, 0.0)


def test_map_cells():
    grid = OccupancyGrid(data=[0, 64, 65, 99, 100, -1])
    grid.info.width, grid.info.height, grid.info.resolution = 3, 2, 0.05
    grid.info.origin = odometry(0, 1, 2, 0.5).pose.pose
    found = occupancy_map(wired(grid), IDENTITY, 65, unknown_is_free=False)
    assert found.occupied.tolist() == [[False, False, True], [True, True, True]]
    assert (found.resolution, found.origin) == (0.05, pytest.approx((1, 2, 0.5)))
    assert occupancy_map(grid, IDENTITY, 100, unknown_is_free=True).occupied.sum() == 1
    grid.info.width = 4
    with pytest.raises(InvalidInput, match="6 cells"):
        occupancy_map(grid, IDENTITY, 65, unknown_is_free=False)


@pytest.mark.parametrize("part", [PART, Trajectory("a", [0], [[1, 2, 3]], [])])
def test_assignments_survive(part):
    offer = Assignment("a", 2**32 - 1, 7, 12.5, 0.4, part)
    assert protocol.assignment(wired(protocol.trajectory_msg(offer, 12.0, "map"))) == offer


def test_a_ragged_trajectory_is_refused():
    message = protocol.trajectory_msg(Assignment("a", 1, 1, 0.0, 0.4, PART), 0.0, "map")
    message.states.pop()
    with pytest.raises(InvalidInput, match="states has 8 numbers"):
        protocol.assignment(message)


def test_heartbeats_and_reports_survive():
    beat = Heartbeat(1, 2.0, 3, 4.0, 5, 6.0)
    report = Report("a", 1.0, FollowerState.OFF_PATH, 2, 3, 4.0, 5)
    assert protocol.heartbeat(wired(protocol.heartbeat_msg(beat))) == beat
    assert protocol.report(wired(protocol.report_msg(report))) == report


def test_the_constants_of_messages_match_the_fleet():
    for kind, message in (
        (Code, msg.Fault),
        (FollowerState, msg.Progress),
        (Phase, msg.PlannerStatus),
    ):
        assert {m.name: getattr(message, m.name) for m in kind} == {m.name: m.value for m in kind}

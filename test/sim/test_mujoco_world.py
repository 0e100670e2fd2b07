"""The MuJoCo robots under fixed commands."""

import math

import numpy as np
import pytest

from hj_multiagent_planner.models import (
    AccelAckermann,
    AccelCar,
    Ackermann,
    Car,
    DoubleIntegrator,
    Isotropic,
    Quadcopter,
)
from hj_multiagent_planner.problem import Agent, Circle, Footprint, InvalidInput, Scenario, Sphere

pytestmark = pytest.mark.needs("mujoco")

QUADCOPTER = Quadcopter(gravity=9.81, min_thrust=2, max_thrust=16, max_angular_accel=20)
CAR = Agent("car", Car(), (0, 0, 0), (1, 0), radius=0.2)
QUAD = Agent("quad", QUADCOPTER, (0, 0, 2), (1, 0, 2), radius=0.25)
VAN = Agent("van", Ackermann(min_turning_radius=3), (0, 0, 0), (1, 0), box=Footprint(3, 2, 0.5))
POINTED = [(0.55, 0), (0.3, 0.22), (-0.3, 0.22), (-0.3, -0.22), (0.3, -0.22)]


def world_of(*agents, obstacles=()):
    from hj_multiagent_planner.sim.mujoco_world import MujocoWorld

    return MujocoWorld(Scenario(agents, obstacles), now=0.0)


def hold(send, *command, start=0.0, end=1.0):
    """Repeat a command, as a follower would."""
    for now in np.linspace(start, end, math.ceil((end - start) / 0.1) + 1):
        send(*command, now)


@pytest.mark.parametrize(
    ("agent", "control", "duration"),
    [
        (CAR, (0.5, 1.0), 2.0),
        (Agent("tiny", Car(), (4e5, 5e6, 3), (0, 0), radius=0.05), (-0.2, 1.0), 2.0),
        (VAN, (0.5, -1 / 3), 2.0),
        (Agent("omni", Isotropic(), (0, 0), (1, 0), radius=0.2), (0.3, -0.4), 2.0),
        (Agent("cart", AccelCar(), (0, 0), (1, 0), box=Footprint(0.5, 0.25)), (0.3, 0.3), 0.5),
        (Agent("rc", AccelAckermann(), (0, 0), (1, 0), footprint=POINTED), (0.3, 0.6), 0.5),
        (Agent("puck", DoubleIntegrator(), (0, 0), (1, 0), radius=0.2), (0.3, -0.2), 0.5),
        (QUAD, (10.0, 0.3, 0.2, -0.2), 0.5),
    ],
    ids=lambda value: getattr(value, "name", ""),
)
def test_a_robot_moves_nearly_as_its_model(agent, control, duration):
    robot = world_of(agent).robots[agent.name]
    hold(robot.command, control, end=duration)
    ideal = agent.model.advance(agent.start_state, control, duration)
    assert robot.state == pytest.approx(ideal, abs=0.05, rel=0)
    assert np.abs(ideal - agent.start_state).max() >= 0.14


def test_a_tilted_quadcopter_gets_the_angular_accelerations_of_its_model():
    robot = world_of(QUAD).robots["quad"]
    hold(robot.command, (10.0, 3.0, 3.0, -3.0), end=0.5)
    hold(robot.command, (10.0, 0.0, 0.0, 0.0), start=0.5, end=0.8)
    assert robot.state[9:] == pytest.approx([1.5, 1.5, -1.5], abs=0.2)


def test_the_nose_of_a_footprint_touches_where_the_plan_has_it():
    agent = Agent("car", Car(), (0, 0), (1, 0), footprint=POINTED)
    world = world_of(agent, obstacles=[Circle((1.0, 0), 0.2)])
    robot = world.robots["car"]
    hold(robot.command_twist, (0.1, 0, 0), 0, end=3.0)
    assert world.contacts[0].time == pytest.approx(2.5, abs=0.15)


def test_mass_and_motors_delay_a_start():
    robot = world_of(CAR).robots["car"]
    robot.command_twist((1, 0, 0), 0, 0.0)
    robot.advance(0.04)
    assert 0.05 < robot.control[0] < 0.5
    robot.advance(0.4)
    assert robot.control[0] == pytest.approx(1, abs=0.01)


def test_a_steered_car_cannot_turn_on_the_spot_or_too_tightly():
    robot = world_of(VAN).robots["van"]
    hold(robot.command_twist, (0, 0, 0), 2.0)
    assert robot.state == pytest.approx([0, 0, 0], abs=1e-3)
    hold(robot.command_twist, (1, 0, 0), 2.0, start=1.0, end=4.0)
    assert robot.state[2] == pytest.approx(1.0, abs=0.05)


def test_yaw_is_continuous_past_half_a_turn():
    robot = world_of(CAR).robots["car"]
    yaws = []
    for now in np.arange(0, 3, 0.1):
        robot.command_twist((0, 0, 0), 2.0, now)
        yaws.append(robot.state[2])
    assert (np.diff(yaws) > 0).all() and yaws[-1] > 5


@pytest.mark.parametrize("agent", [CAR, QUAD], ids=["car", "quad"])
def test_without_commands_a_robot_stays_and_after_them_it_stops(agent):
    robot = world_of(agent).robots[agent.name]
    robot.advance(1.0)
    assert robot.state == pytest.approx(agent.start_state, abs=1e-3)
    robot.command_twist((0.5, 0, 0), 0.0, 1.0)
    robot.advance(3.0)
    stopped = robot.state
    robot.advance(4.0)
    assert stopped[0] == pytest.approx(0.25, abs=0.05)
    assert robot.state == pytest.approx(stopped, abs=5e-3)


def test_the_engine_reports_robots_that_meet():
    parked = Agent("parked", Car(), (1, 0, 0), (1, 0), radius=0.2)
    world = world_of(parked, CAR)
    hold(world.robots["car"].command, (0.5, 0), end=2.0)
    (contact,) = world.contacts
    assert str(contact) == "parked touches car"
    assert contact.time == pytest.approx(0.6 / 0.5, abs=0.1)


def test_a_hidden_obstacle_is_solid():
    world = world_of(QUAD, obstacles=(Circle((1, 0), 0.3, hidden=True, name="pillar"),))
    hold(world.robots["quad"].command_twist, (0.5, 0, 0), 0.0, end=1.5)
    assert list(map(str, world.contacts)) == ["quad touches obstacle pillar"]
    assert world.robots["quad"].state[0] < 0.5


@pytest.mark.parametrize(("goal", "contacts"), [(0.5, ["quad touches the floor"]), (0.1, [])])
def test_the_floor_counts_for_a_quadcopter_that_is_not_to_land(goal, contacts):
    world = world_of(Agent("quad", QUADCOPTER, (0, 0, 0.5), (1, 0, goal), radius=0.25))
    hold(world.robots["quad"].command_twist, (0, 0, -0.5), 0.0, end=1.5)
    assert world.robots["quad"].state[2] == pytest.approx(0.07, abs=0.01)
    assert list(map(str, world.contacts)) == contacts


def test_an_obstacle_moves_from_the_epoch_on():
    world = world_of(CAR, obstacles=(Sphere((-1, 0, 0), 0.3, velocity=(1, 0)),))
    world.epoch = None
    world.advance(1.0)
    world.epoch = 1.0
    world.advance(2.0)
    assert [contact.time for contact in world.contacts] == pytest.approx([1.5], abs=0.03)


def test_an_added_obstacle_is_solid_and_disturbs_nothing_else():
    world = world_of(CAR)
    robot = world.robots["car"]
    hold(robot.command, (0.5, 0))
    before = robot.state, robot.control
    world.add_obstacle("click", Circle((1.2, 0), 0.2))
    np.testing.assert_equal((robot.state, robot.control), before)
    hold(robot.command, (0.5, 0), start=1.0, end=2.0)
    assert list(map(str, world.contacts)) == ["car touches obstacle click"]


def test_bad_commands_do_not_reach_the_engine():
    robot = world_of(CAR).robots["car"]
    with pytest.raises(InvalidInput):
        robot.command((math.nan, 0), 0.0)
    with pytest.raises(InvalidInput):
        robot.command_twist((0, 0, 0), math.inf, 0.0)
    robot.command_twist((1e9, 0, 0), 0.0, 0.0)
    robot.advance(0.2)
    assert 0 < robot.state[0] < 0.3

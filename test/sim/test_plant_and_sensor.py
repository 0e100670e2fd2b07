"""The simulated world: plants, the sensor and the network."""

import math
import random

import numpy as np
import pytest

from hj_multiagent_planner.fleet.sensing import required_sight
from hj_multiagent_planner.fleet.settings import Settings
from hj_multiagent_planner.fleet.status import Rejected
from hj_multiagent_planner.models import AccelCar, Ackermann, Car, Quadcopter
from hj_multiagent_planner.problem import Agent, Circle, InvalidInput, Scenario
from hj_multiagent_planner.sim.network import Network
from hj_multiagent_planner.sim.plant import IDEAL, Imperfections, Plant
from hj_multiagent_planner.sim.record import make_run
from hj_multiagent_planner.sim.sensor import Sensor


def robot(model, name="robot", start=(0, 0)):
    return Agent(name, model, start, (4, start[1]), radius=0.2)


def driven(model, control, duration, imperfections=IDEAL, seed=0):
    plant = Plant(robot(model), 0.0, imperfections, seed)
    for time in np.arange(0, duration, 0.1):
        plant.command(control, time)
    plant.advance(duration)
    return plant


def test_a_car_drives_the_arc_of_its_saturated_command():
    plant = driven(Car(), [5.0, 5.0], 1.0)
    assert np.allclose(plant.state, [math.sin(2) / 2, (1 - math.cos(2)) / 2, 2], atol=1e-3)


def test_an_ackermann_car_does_not_turn_on_the_spot():
    plant = Plant(robot(Ackermann()), 0.0)
    plant.command_twist((0, 0, 0), 1.0, 0.0)
    plant.advance(0.4)
    assert not plant.state.any()


def test_a_motor_has_a_top_speed():
    assert driven(AccelCar(), [1.0, 0.0], 3.0).state[3] == 1.0


def test_lag_costs_one_time_constant():
    plant = driven(Car(), [1.0, 0.0], 2.0, Imperfections(lag=0.1))
    assert plant.state[0] == pytest.approx(1.9, abs=1e-6)


def test_model_error_and_noise_have_the_size_asked_for_and_follow_the_seed():
    rough = Imperfections(noise=0.01, model_error=0.1)
    plants = [driven(Car(), [1.0, 0.0], 1.0, rough, seed) for seed in [0, *range(30)]]
    distances = np.array([plant.state[0] for plant in plants])
    assert distances[0] == distances[1]
    assert 0.9 <= distances.min() < 0.95 and 1.05 < distances.max() <= 1.1
    noise = [plants[0].measure() - plants[0].state for _ in range(300)]
    assert np.std(noise) == pytest.approx(0.01, rel=0.15)


def test_a_ground_robot_stops_when_its_commands_cease():
    plant = Plant(robot(Car()), 0.0)
    plant.command([1.0, 0.0], 0.0)
    plant.advance(5.0)
    assert plant.state[0] == pytest.approx(0.5, abs=0.051)


def test_a_quadcopter_hovers_when_its_commands_cease():
    model = Quadcopter(9.81, 2.0, 16.0, 20.0, 0.6, 3.0)
    plant = Plant(robot(model), 0.0, Imperfections(lag=0.05, model_error=0.1))
    plant.command([9.81, 0.0, 1.0, 0.0], 0.0)
    plant.advance(6.0)
    assert abs(plant.state[4:]).max() < 0.01
    assert 0.02 < plant.state[0] < 0.2


@pytest.mark.parametrize("control", [[math.nan, 0.0], [1.0]])
def test_a_bad_command_is_refused(control):
    with pytest.raises(Rejected, match="2 finite numbers"):
        Plant(robot(Car()), 0.0).command(control, 0.0)


def test_imperfections_are_validated():
    with pytest.raises(InvalidInput, match="lag"):
        Imperfections(lag=-1)


def test_the_sensor_reveals_within_range_and_goes_on_tracking():
    hidden, known = Circle((2, 0), 0.3, hidden=True), Circle((0, 1), 0.3)
    mover = Circle((0, 5), 0.3, velocity=(1, 0))
    sensor = Sensor(Scenario((robot(Car()),), (hidden, known, mover)), 100.0, sensing_range=0.5)

    def seen(time, x):
        return {d.id: d.obstacle for d in sensor.sense(time, {"robot": np.array([x, 0, 0])})}

    assert seen(101.0, 0.0) == {"scenario/2": mover.after(1.0)}
    assert "scenario/0" not in seen(102.0, 0.99)
    assert list(sensor.undiscovered(102.0)) == ["scenario/0"]
    assert "scenario/0" in seen(103.0, 1.01)
    assert "scenario/0" in seen(104.0, -9.0)
    assert sensor.undiscovered(104.0) == {}
    key = sensor.add(mover, 105.0)
    assert seen(106.0, 0.0)[key] == mover.after(1.0)


def test_the_sensor_sees_a_mover_that_comes_to_a_standing_robot():
    mover = Circle((3, 0), 0.3, velocity=(-1, 0), hidden=True)
    sensor = Sensor(Scenario((robot(Car()),), (mover,)), 0.0, sensing_range=0.5)
    seen = [bool(sensor.sense(time, {"robot": np.zeros(3)})) for time in (0.0, 1.9, 2.1)]
    assert seen == [False, False, True]


def test_everyone_must_see_further_when_one_robot_has_momentum():
    cars = Scenario((robot(Car()), robot(Car(), "other", (0, 1))))
    mixed = Scenario((robot(Car()), robot(AccelCar(), "other", (0, 1))))
    ranges = [required_sight(fleet, Settings()).ranges["robot"] for fleet in (cars, mixed)]
    assert ranges[0] == pytest.approx(0.75 * (3 * 0.15 + 0.02 + 0.3 / 2) + 0.06)
    assert ranges[1] > 2 * ranges[0]


def test_the_network_delays_and_drops():
    network, received = Network(0.1, 0.1, random.Random(0)), []
    for _ in range(1000):
        network.send(received.append, 0.0)
    network.deliver(0.09)
    assert not received
    network.deliver(0.1)
    assert 870 < len(received) < 930


def test_a_runs_clearance_is_measured_between_its_samples():
    scenario = Scenario((robot(Car()),), (Circle((2, 0), 0.3, hidden=True),))
    run = make_run(scenario, "arrived", 0, [0, 1], {"robot": [[0, 0, 0], [4, 0, 0]]})
    assert run.min_clearance < 0

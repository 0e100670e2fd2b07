"""The order at shared places, and the forecast that follows from it."""

import numpy as np
import pytest

from hj_multiagent_planner import Agent, Car
from hj_multiagent_planner.fleet.supervisor.grants.forecast import forecast
from hj_multiagent_planner.fleet.supervisor.grants.reservation import Reservation
from hj_multiagent_planner.fleet.supervisor.grants.schedule import Schedule

TIMES = np.linspace(0.0, 4.0, 81)
CLEAR = 0.495  # m between two centres: both radii, and 95% of the margin


def through_the_origin(schedule, yaw, due):
    """A robot that drives 4 m in 4 s. It is planned to set off at `due`."""
    agent = Agent(f"r{len(schedule.reservations)}", Car(), (0.0, 0.0), (0.0, 0.0), radius=0.2)
    places = np.outer(TIMES - 2, [np.cos(yaw), np.sin(yaw)])
    held = Reservation(agent, 4.0, np.column_stack([places, np.full(len(TIMES), yaw)]))
    held.due = due + TIMES
    schedule.add(held)
    return held


@pytest.mark.parametrize("lead", [2.0, -2.0])
def test_the_later_robot_is_granted_a_crossing_once_the_other_has_left_it(lead):
    schedule = Schedule(0.1)
    both = [through_the_origin(schedule, 0.0, 0.0), through_the_origin(schedule, np.pi / 2, lead)]
    first, second = both if lead > 0 else both[::-1]
    assert first.limit() == first.last and second.awaited() is first
    assert TIMES[second.limit()] == pytest.approx(2 - CLEAR, abs=0.05)
    first.released = first.index(2 + CLEAR)
    assert second.limit() < second.last
    first.released += 1
    assert second.limit() == second.last


@pytest.mark.parametrize("between", [0, 15, 63, 1023])
def test_the_forecast_finds_each_leader_however_old_it_is(between):
    schedule, fleet = Schedule(0.1), []
    for turn in range(3):
        fleet.append(through_the_origin(schedule, turn * np.pi / 3, 2.0 * turn))
        for _ in range(between):
            Reservation.standing(fleet[0].agent, np.zeros(3))
    forecast(fleet)
    crossings = [held.due[held.index(2.0)] for held in fleet]
    assert crossings[0] == pytest.approx(2.0) and (np.diff(crossings) > CLEAR).all()
    fleet[0].stop = fleet[0].index(2.0)
    forecast(fleet)
    assert fleet[1].blocker is fleet[0] and fleet[1].due[-1] == fleet[2].due[-1] == np.inf
    forecast(fleet, without=[fleet[0]])
    assert fleet[1].due[-1] == pytest.approx(4.0)

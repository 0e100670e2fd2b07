"""Missions for the supervisor's tests: real solver, real followers, a simulated clock."""

import math
from functools import partial

from unhurried_solver import unhurried

from hj_multiagent_planner.fleet.perception.detection import Detection
from hj_multiagent_planner.fleet.settings import Settings
from hj_multiagent_planner.fleet.status import Code, Phase
from hj_multiagent_planner.models import Car
from hj_multiagent_planner.problem import Agent, Scenario
from hj_multiagent_planner.sim.mission import PERFECT, Mission


def car(name, start, goal, model=None):
    return Agent(name, model or Car(), start, goal, radius=0.2)


def crossing(*obstacles, model=None):
    """Two vehicles whose straight lines meet at the origin, at the same moment."""
    return Scenario(
        (
            car("east", (-3, 0, 0), (3, 0, 0), model),
            car("north", (0, -3, 1.57), (0, 3, 1.57), model),
        ),
        obstacles,
    )


class Solves:
    """Keeps the jobs, and charges each a set time, so that the machine's speed changes nothing."""

    def __init__(self):
        self.jobs, self.seconds = [], 0.02
        self.solver = partial(unhurried, least=1.0)  # many here must time out

    def __call__(self, job):
        self.jobs.append(job)
        outcome = job.run(self.solver)
        timed_out = outcome.fault and outcome.fault.code is Code.TIMEOUT
        return outcome, job.time_limit if timed_out else self.seconds


def mission_of(scenario, conditions=PERFECT, seed=0, **settings):
    settings = Settings(**{"require_followers": True, "actuator_lag": 0.0} | settings)
    return Mission(scenario, settings, conditions, seed, solve=Solves())


def under_way(scenario=None, seconds=1.0, **options):
    """A mission that has been driving for `seconds`."""
    mission = mission_of(scenario or crossing(), **options)
    until(mission, lambda: mission.supervisor.phase is Phase.MOVING)
    mission.run_for(2 * mission.settings.latency + seconds)
    return mission


def until(mission, condition, timeout=20.0):
    end = mission.now + timeout
    while not condition():
        assert mission.now < end, log(mission)
        mission.step()


def log(mission):
    return "\n".join(f"{event.time:.2f} {event.kind}: {event.message}" for event in mission.events)


def send(mission, **goals):
    mission.supervisor.set_goals(goals, mission.now)


def detect(mission, key, obstacle, lifetime=0.0):
    return mission.supervisor.detect([Detection(key, mission.now, obstacle, lifetime)], mission.now)


def status(mission):
    return mission.supervisor.status(mission.now)


def kinds(mission, kind):
    return [event for event in mission.events if event.kind == kind]


def position(mission, name):
    return mission.robots[name].plant.state[:2].copy()


def stands_still(mission, duration=1.0, tolerance=1e-3):
    before = {name: position(mission, name) for name in mission.robots}
    mission.run_for(duration)
    return all(math.dist(was, position(mission, name)) < tolerance for name, was in before.items())


def assert_ends(mission, word="arrived", clearance=0.0):
    result = mission.finish(60.0)
    assert result.run.status == word, log(mission)
    assert result.run.min_clearance > clearance, log(mission)
    return result

"""Compiling or loading the kernels before any clock runs."""

import math
from contextlib import suppress
from dataclasses import replace
from functools import cache
from random import Random

import numpy as np

from .. import certificate
from ..jit import compile_model
from ..models import MODELS, Car
from ..problem import Agent, Box, OccupancyMap, Plan, Scenario, Status
from ..problem.margins import Margins
from ..problem.traffic import Traffic
from .budget import Budget
from .collision.collision_world import CollisionWorld
from .coordination.insertion import CRAWL
from .coordination.mapf.distances import Tolls, tolled_distances
from .coordination.mapf.joint_search import JointSearch
from .hopf_lax.outer_iteration import solve_group
from .search.heuristic import Heuristics, Unreachable
from .search.router import Router, SearchSettings
from .search.swerves import swerving_guesses
from .timed_path import TimedPath

_CAR = Agent("car", Car(), (-1.0, 0.0, 0.0), (1.0, 0.0, 0.0), radius=0.2)


@cache
def _exercise_kernels() -> None:
    """Each kernel has one signature, so small problems compile all that large ones use."""
    certificate.warm_up()
    world, budget = (
        CollisionWorld(Scenario((_CAR,), (Box((0.0, 0.1), (0.2, 0.2)),)), 0.0),
        Budget(math.inf),
    )
    guess = Router(world, budget).route(world.vehicles[0], (), SearchSettings())
    assert guess is not None
    (motion,) = solve_group(world, [guess], (), budget).motions
    motion.samples(world.tick)
    motion.vehicle.drive(motion.states[:3].copy(), motion.times.item(1), regulated=True)
    swerving_guesses(CollisionWorld(Scenario((_CAR,)), 0.0), world.vehicles, [1.0], True)
    search = JointSearch(world, world.vehicles, False, budget)
    for _ in range(2):  # a lattice, and then packed vertices
        found = search.attempt(Random(0))
        assert found is not None
        found.improver.run(1, budget)
        found.motions(budget)
        table = found.improver.table
        tolled_distances(table.roadmap, table.team, Tolls(1.0, 1.0), 1.0, budget)


@cache
def _exercise_grid_kernels() -> None:
    """A gap that is too narrow reaches the kernels of maps and of fields."""
    walls = np.zeros((9, 9), dtype=bool)
    walls[:, 4] = np.arange(9) != 4
    scenario = Scenario((_CAR,), map=OccupancyMap(walls, 0.35, (-1.575, -1.575)))
    world = CollisionWorld(scenario, 0.01)
    with suppress(Unreachable):
        Heuristics(world).field(world.vehicles[0])


@cache
def _exercise_traffic_kernels() -> None:
    other = Traffic(replace(_CAR, name="other"), np.zeros(1), np.array([[0.0, 1.0, 0.0]]))
    scenario, margins, traffic = Scenario((_CAR,)), Margins(0.1, 0.1), [other.normalised()]
    world = CollisionWorld(scenario, margins, traffic)
    settings = SearchSettings(safe_intervals=True)
    Router(world, Budget(math.inf)).route(world.vehicles[0], (), settings)
    idle = Plan(Status.UNCERTIFIED, (TimedPath.at_rest(world.vehicles[0]).trajectory(),))
    certificate.faults_among_traffic(scenario, idle, traffic, margins)


def load_kernels(scenario: Scenario, among_traffic: bool = False) -> None:
    _exercise_kernels()
    _exercise_grid_kernels()
    models = {agent.model for agent in scenario.agents}
    speeds = [model.steering().speed for model in models]
    if among_traffic or max(speeds) > CRAWL * min(speeds):  # long waits take the same search
        _exercise_traffic_kernels()
    for kernels in {model.kernels for model in models}:
        compile_model(kernels)


def warm_up() -> None:
    """Compile or load every kernel, those of all registered models too, so that no plan waits."""
    load_kernels(Scenario((_CAR,)), among_traffic=True)
    for model in MODELS.values():
        compile_model(model.kernels)

"""Compiling or loading the kernels before any clock runs."""

import math
from functools import cache
from random import Random

from .. import certificate
from ..jit import compile_model
from ..models import MODELS, Car
from ..problem import Agent, Box, Scenario
from .budget import Budget
from .collision.collision_world import CollisionWorld
from .coordination.mapf.joint_search import JointSearch
from .hopf_lax.outer_iteration import solve_group
from .search.router import Router, SearchSettings


@cache
def _exercise_kernels() -> None:
    """Each kernel has one signature, so one small problem reaches them all."""
    certificate.warm_up()
    agent = Agent("car", Car(), (-1.0, 0.0, 0.0), (1.0, 0.0, 0.0), radius=0.2)
    world, budget = (
        CollisionWorld(Scenario((agent,), (Box((0.0, 0.1), (0.2, 0.2)),)), 0.0),
        Budget(math.inf),
    )
    guess = Router(world, budget).route(world.vehicles[0], (), SearchSettings())
    assert guess is not None
    solve_group(world, [guess], (), budget).motions[0].samples(world.tick)
    found = JointSearch(world, world.vehicles, False, budget).attempt(Random(0))
    assert found is not None
    found.improver.run(1, budget)
    found.motions(budget)


def load_kernels(scenario: Scenario) -> None:
    _exercise_kernels()
    for kernels in {agent.model.kernels for agent in scenario.agents}:
        compile_model(kernels)


def warm_up() -> None:
    """Compile or load every kernel, those of all registered models too, so that no plan waits."""
    _exercise_kernels()
    for model in MODELS.values():
        compile_model(model.kernels)

"""The searches on their own, to measure what the Hopf-Lax solver adds to them."""

from contextlib import suppress
from dataclasses import replace
from random import Random

from hj_multiagent_planner.certificate import certify, check_endpoints
from hj_multiagent_planner.problem import Plan, Scenario, Status, Trajectory
from hj_multiagent_planner.solver.budget import Budget, Interrupted
from hj_multiagent_planner.solver.collision.collision_world import CollisionWorld
from hj_multiagent_planner.solver.coordination.crowd import CrowdImprover
from hj_multiagent_planner.solver.coordination.incumbent import Incumbent
from hj_multiagent_planner.solver.coordination.mapf.joint_search import JointSearch
from hj_multiagent_planner.solver.search.router import Router, SearchSettings, Unreachable
from hj_multiagent_planner.solver.timed_path import TimedPath
from hj_multiagent_planner.solver.warmup import load_kernels


def search_only_plan(scenario: Scenario, *, time_limit: float = 20.0, margin: float = 0.0) -> Plan:
    """One route for each agent, longest trip first, with the controls that best follow it."""
    load_kernels(scenario)
    budget = Budget(time_limit)
    check_endpoints(scenario)
    world = CollisionWorld(scenario, margin)
    router, guesses = Router(world, budget), list[TimedPath]()
    for vehicle in sorted(world.vehicles, key=lambda vehicle: -vehicle.least_time):
        try:
            guess = router.route(vehicle, guesses, SearchSettings())
        except Unreachable:
            guess = None
        except Interrupted as end:
            return Plan(end.status, solve_time=budget.elapsed, message="the search took too long")
        if guess is None:
            return Plan(
                Status.NO_PATH,
                solve_time=budget.elapsed,
                message=f"no route for {vehicle.agent.name}",
            )
        guesses.append(guess)
    guesses.sort(key=lambda guess: guess.vehicle.index)
    plan = Plan(Status.UNCERTIFIED, tuple(_driven(guess) for guess in guesses))
    if faults := certify(scenario, plan, margin).faults:
        return replace(plan, solve_time=budget.elapsed, message=faults[0].message)
    return replace(plan, status=Status.SOLVED, solve_time=budget.elapsed)


def roadmap_only_plan(scenario: Scenario, *, time_limit: float = 20.0) -> Plan:
    """The joint search's plan for the flowtime, improved on its roadmap and no further."""
    load_kernels(scenario)
    budget, random, world = Budget(time_limit), Random(0), CollisionWorld(scenario, 0.0)
    incumbent = Incumbent(scenario, 0.0, False, budget)
    with suppress(Interrupted):
        search = JointSearch(world, world.vehicles, False, budget)
        while (found := search.attempt(random)) is None:
            pass
        crowd = CrowdImprover(world, found, False, budget, incumbent.accepts)
        incumbent.offer(crowd.search())
    return Plan(Status.SOLVED if incumbent.best else Status.TIMEOUT, incumbent.best, budget.elapsed)


def _driven(guess: TimedPath) -> Trajectory:
    if guess.is_idle:
        return guess.trajectory()
    guess.states[0] = guess.vehicle.agent.start_state
    states, controls, _ = guess.vehicle.drive(guess.states, float(guess.times[1]))
    return Trajectory(guess.vehicle.agent.name, guess.times, states, controls)

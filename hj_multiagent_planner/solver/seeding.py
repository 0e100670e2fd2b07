"""The seeds on their own, to measure what the saddle-point solver adds to them."""

from dataclasses import replace

from ..certificate import certify, check_endpoints
from ..problem import Plan, Scenario, Status, Trajectory
from .budget import Budget, Interrupted
from .motion import Motion
from .seeds.router import Effort, Router, Unreachable
from .warming import load_kernels
from .world import World


def seed_plan(scenario: Scenario, *, time_limit: float = 20.0, margin: float = 0.0) -> Plan:
    """One route for each agent, longest trip first, with the controls that best follow it."""
    load_kernels(scenario)
    budget = Budget(time_limit)
    check_endpoints(scenario)
    world = World(scenario, margin)
    router, seeds = Router(world, budget), list[Motion]()
    for vehicle in sorted(world.vehicles, key=lambda vehicle: -vehicle.least_time):
        try:
            seed = router.route(vehicle, seeds, Effort())
        except Unreachable:
            seed = None
        except Interrupted as end:
            return Plan(end.status, solve_time=budget.elapsed, message="the seeds took too long")
        if seed is None:
            return Plan(
                Status.NO_PATH,
                solve_time=budget.elapsed,
                message=f"no route for {vehicle.agent.name}",
            )
        seeds.append(seed)
    seeds.sort(key=lambda seed: seed.vehicle.index)
    plan = Plan(Status.UNCERTIFIED, tuple(_driven(seed) for seed in seeds))
    if faults := certify(scenario, plan, margin).faults:
        return replace(plan, solve_time=budget.elapsed, message=faults[0].message)
    return replace(plan, status=Status.SOLVED, solve_time=budget.elapsed)


def _driven(seed: Motion) -> Trajectory:
    if seed.is_idle:
        return seed.trajectory()
    seed.states[0] = seed.vehicle.agent.start_state
    states, controls, _ = seed.vehicle.drive(seed.states, float(seed.times[1]))
    return Trajectory(seed.vehicle.agent.name, seed.times, states, controls)

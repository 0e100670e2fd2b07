"""Certify a plan from any source: drive its controls, and check limits, goals and clearance."""

import math
from argparse import ArgumentParser, Namespace

from ..formats import load_plan, load_scenario
from ..problem import PlannerError
from . import arguments

MOST_FAULTS_SHOWN = 5


def add_arguments(parser: ArgumentParser) -> None:
    arguments.add_scenario(parser)
    arguments.add_agent_count(parser)
    parser.add_argument("plan", metavar="PLAN.json")
    parser.add_argument(
        "--margin",
        type=arguments.non_negative,
        default=0.0,
        metavar="M",
        help="clearance to demand, in metres (default 0)",
    )


def run(args: Namespace) -> None:
    scenario, plan = load_scenario(args.scenario, args.agents), load_plan(args.plan)
    from ..certificate import certify, check_endpoints  # Bad input is refused before Numba loads.

    check_endpoints(scenario)
    certificate = certify(scenario, plan, args.margin)
    faults = [fault.message for fault in certificate.faults] if plan.agents or plan.solved else []
    if not plan.solved and not faults:
        faults = [": ".join(filter(None, [f"its status is {plan.status}", plan.message]))]
    if len(faults) > MOST_FAULTS_SHOWN:
        faults[MOST_FAULTS_SHOWN:] = [f"and {len(faults) - MOST_FAULTS_SHOWN} more"]
    if faults:
        raise PlannerError(f"{args.plan} is not valid: {'; '.join(faults)}")
    gap = certificate.min_clearance
    clearance = f"clearance {gap:.3f} m" if math.isfinite(gap) else "nothing to hit"
    print(f"valid: makespan {plan.makespan:.3f} s, {clearance}")

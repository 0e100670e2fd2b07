"""Certify a plan from any source: drive its controls, and check limits, goals and clearance."""

import math
from argparse import ArgumentParser, Namespace

from ..formats import load_plan, load_scenario
from ..problem import PlannerError
from . import arguments

MOST_FAULTS_SHOWN = 5


def add_arguments(parser: ArgumentParser) -> None:
    arguments.add_scenario(parser)
    parser.add_argument("plan", metavar="PLAN.json")
    parser.add_argument(
        "--margin",
        type=arguments.non_negative,
        default=0.0,
        metavar="M",
        help="clearance to demand, in metres (default 0)",
    )


def run(args: Namespace) -> None:
    scenario, plan = load_scenario(args.scenario), load_plan(args.plan)
    from ..certificate import certify, check_endpoints  # Bad input is refused before Numba loads.

    check_endpoints(scenario)
    if not plan.agents:
        raise PlannerError(f"{args.plan} holds no trajectories: its status is {plan.status}")
    certificate = certify(scenario, plan, args.margin)
    if not certificate.ok:
        faults = [fault.message for fault in certificate.faults[:MOST_FAULTS_SHOWN]]
        if more := len(certificate.faults) - len(faults):
            faults.append(f"and {more} more")
        raise PlannerError(f"{args.plan} is not valid: {'; '.join(faults)}")
    gap = certificate.min_clearance
    print(
        f"valid: makespan {plan.makespan:.3f} s"
        + (f", clearance {gap:.3f} m" if math.isfinite(gap) else "")
    )

"""Plan a scenario, with every obstacle in it, hidden or not. Needs no ROS."""

from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import Any

from .. import viz
from ..atomic import write_atomically
from ..formats import dump_plan, load_scenario
from ..problem import InvalidInput, Plan, PlannerError, Scenario
from . import arguments


def add_arguments(parser: ArgumentParser) -> None:
    arguments.add_scenario(parser)
    add = parser.add_argument
    add("--out", type=arguments.output_file, metavar="PLAN.json", help="where to write the plan")
    add(
        "--plot", type=arguments.plot_file, metavar="FILE", help="draw it: PNG, SVG or animated GIF"
    )
    add(
        "--time-limit",
        type=arguments.positive,
        default=20.0,
        metavar="S",
        help="seconds of solving, start-up aside (default 20)",
    )
    add(
        "--seed",
        type=arguments.seed,
        default=0,
        metavar="N",
        help="the same seed gives the same plan (default 0)",
    )
    add("--refine", action="store_true", help="keep improving until the time limit")
    add(
        "--objective",
        choices=("makespan", "flowtime"),
        default="makespan",
        help="the time of the last arrival (default), or the sum of arrival times",
    )
    add(
        "--margin",
        type=arguments.non_negative,
        default=0.0,
        metavar="M",
        help="clearance to keep, in metres (default 0)",
    )
    add(
        "--solver",
        choices=("default", "paper"),
        default="default",
        help="paper: Algorithm 1 as published, for reference",
    )
    add(
        "--horizon",
        type=arguments.positive,
        metavar="S",
        help="seconds that the paper's solver may use (default: from the scenario)",
    )


def run(args: Namespace) -> None:
    _check_options(args)
    scenario = load_scenario(args.scenario)
    arguments.protect_scenario(args.scenario, args.out)
    plan, extras = (
        _solve_as_published(scenario, args)
        if args.solver == "paper"
        else (_solve(scenario, args), None)
    )
    out = _destination(args.out, plan)
    if out is not None:
        write_atomically(out, dump_plan(plan, extras))
    if args.plot is not None and (plan.solved or plan.agents):
        viz.plot_plan(scenario, plan, _destination(args.plot, plan))
    if not plan.solved:
        kept = f" ({args.out} is kept; this result is in {out})" if out != args.out else ""
        raise PlannerError(f"{plan.status}: {plan.message}{kept}")
    if out != Path("/dev/stdout"):
        print(
            f"solved in {plan.solve_time:.3f} s: makespan {plan.makespan:.3f} s "
            f"(no plan is below {plan.lower_bound:.3f} s), flowtime {plan.flowtime:.3f} s"
        )


def _check_options(args: Namespace) -> None:
    if args.solver != "paper" and args.horizon is not None:
        raise InvalidInput("--horizon is for --solver paper; the default solver finds its own")
    if args.solver == "paper" and (args.refine or args.margin or args.objective != "makespan"):
        raise InvalidInput("--solver paper has no --refine, --margin or --objective flowtime")


def _solve(scenario: Scenario, args: Namespace) -> Plan:
    from ..solver import plan  # Bad input is refused before Numba loads.

    return plan(
        scenario,
        time_limit=args.time_limit,
        seed=args.seed,
        objective=args.objective,
        refine=args.refine,
        margin=args.margin,
    )


def _solve_as_published(scenario: Scenario, args: Namespace) -> tuple[Plan, dict[str, Any]]:
    from ..paper import solve

    result = solve(scenario, horizon=args.horizon, seed=args.seed, time_limit=args.time_limit)
    if args.out != Path("/dev/stdout"):
        print(result.summary)
    return result.plan, {key: value for key, value in vars(result).items() if key != "plan"}


def _destination(path: Any, plan: Plan) -> Any:
    """A failure goes beside an earlier result, never over it."""
    if path is not None and not plan.solved and path.is_file() and path.stat().st_size:
        return path.with_suffix(f".failed{path.suffix}")
    return path

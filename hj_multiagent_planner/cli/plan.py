"""Plan a scenario, with every obstacle in it, hidden or not. Needs no ROS."""

import gc
import signal
import threading
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from .. import viz
from ..atomic import write_atomically
from ..formats import dump_plan, load_scenario
from ..problem import InvalidInput, Plan, PlannerError, Scenario, Status
from . import arguments
from .progress import progress_line


def add_arguments(parser: ArgumentParser) -> None:
    arguments.add_scenario(parser)
    arguments.add_agent_count(parser)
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
    add("--refine", action="store_true", help="keep improving until the time limit or Ctrl-C")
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
        choices=SOLVERS,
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
    scenario = load_scenario(args.scenario, args.agents)
    arguments.protect_scenario(args.scenario, args.out)
    note = ""
    with ExitStack() as until_written:  # A second Ctrl-C must not lose the plan.
        plan, paper = SOLVERS[args.solver](scenario, args, until_written)
        if args.out is not None:
            out = arguments.destination(args.out, plan.solved)
            write_atomically(out, dump_plan(plan, paper))
            note = "" if out == args.out else f" ({args.out} is kept; this result is in {out})"
    if args.plot is not None:
        viz.plot_plan(scenario, plan, arguments.destination(args.plot, plan.solved))
    if not plan.solved:
        raise PlannerError(f"{plan.status}: {plan.message}{note}")
    _say(
        args,
        f"solved in {plan.solve_time:.3f} s: makespan {plan.makespan:.3f} s "
        f"(no plan is below {plan.lower_bound:.3f} s), flowtime {plan.flowtime:.3f} s",
    )


def _say(args: Namespace, line: str) -> None:
    """Print a line, unless standard output carries the plan."""
    if args.out != Path("/dev/stdout"):
        print(line)


def _check_options(args: Namespace) -> None:
    if args.solver != "paper" and args.horizon is not None:
        raise InvalidInput("--horizon is for --solver paper; the default solver finds its own")
    if args.solver == "paper" and (args.refine or args.margin or args.objective != "makespan"):
        raise InvalidInput("--solver paper has no --refine, --margin or --objective flowtime")


@contextmanager
def _cancel_on_ctrl_c() -> Iterator[threading.Event]:
    cancel = threading.Event()
    with ExitStack() as undo:
        ours = threading.current_thread() is threading.main_thread()
        if ours and signal.getsignal(signal.SIGINT) is signal.default_int_handler:
            signal.signal(signal.SIGINT, lambda *_: cancel.set())
            undo.callback(signal.signal, signal.SIGINT, signal.default_int_handler)
        yield cancel


def _solve(scenario: Scenario, args: Namespace, until_written: ExitStack) -> tuple[Plan, None]:
    gc.disable()  # Collecting Numba's many long-lived objects only slows start and exit.
    try:
        from ..solver import plan  # Imported late, so that bad input is refused at once.
        from ..solver.warmup import load_kernels
    finally:
        gc.freeze()
        gc.enable()
    options = ("time_limit", "seed", "objective", "refine", "margin")
    load_kernels(scenario)
    cancel = until_written.enter_context(_cancel_on_ctrl_c())
    with progress_line(args.time_limit) as progress:
        settings = {name: getattr(args, name) for name in options}
        result = plan(scenario, cancel=cancel, progress=progress, **settings)
    if result.status is Status.CANCELLED:
        raise KeyboardInterrupt
    return result, None


def _solve_as_published(
    scenario: Scenario, args: Namespace, _: ExitStack
) -> tuple[Plan, dict[str, Any]]:
    from ..paper import solve

    result = solve(scenario, horizon=args.horizon, seed=args.seed, time_limit=args.time_limit)
    _say(args, result.summary)
    return result.plan, {key: value for key, value in vars(result).items() if key != "plan"}


SOLVERS = {"default": _solve, "paper": _solve_as_published}

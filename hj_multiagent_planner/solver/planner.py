"""The default solver: a route search, the Hopf-Lax saddle point, and the certificate."""

import threading
from collections.abc import Callable
from random import Random

from ..problem import InvalidInput, Plan, Scenario, Status
from ..problem.arguments import require_types
from ..problem.values import number, positive
from .arguments import check_seed_and_warm_start
from .budget import Interrupted
from .search.router import Unreachable
from .solve import Solve
from .warmup import load_kernels
from .watchdog import Watchdog

OBJECTIVES = ("makespan", "flowtime")


def plan(
    scenario: Scenario,
    *,
    time_limit: float = 20.0,
    seed: int = 0,
    objective: str = "makespan",
    refine: bool = False,
    margin: float = 0.0,
    warm_start: Plan | None = None,
    cancel: threading.Event | None = None,
    progress: Callable[[str], object] | None = None,
) -> Plan:
    """Plan every agent to its goal. The status is `solved` only for a certified plan.

    Args:
        scenario: Every obstacle in it counts, hidden or not.
        time_limit: Seconds of solving. Compilation comes before the clock starts.
        seed: Without `refine`, the same seed gives the same plan, unless time runs short.
        objective: "makespan", the last arrival, or "flowtime", the sum of the arrivals.
        refine: Keep improving the first plan until the time limit.
        margin: Metres of clearance to keep, beyond not touching.
        warm_start: An earlier plan whose time 0 is now (see `Plan.after`), matched by name.
        cancel: Set it from another thread to stop early. The result is the best certified plan
            so far, if there is one.
        progress: Is called, often and from other threads, with what the solver is doing.

    Raises:
        BlockedEndpoint: A start or a goal overlaps something, or is out of bounds.
        InvalidInput: An argument is not usable.
    """
    require_types(scenario=(scenario, Scenario))
    time_limit, margin = positive("time_limit", time_limit), number("margin", margin)
    if margin < 0:
        raise InvalidInput(f"margin must not be negative, not {margin:g}")
    if objective not in OBJECTIVES:
        raise InvalidInput(f"objective must be {' or '.join(OBJECTIVES)}, not {objective!r}")
    if progress is not None and not callable(progress):
        raise InvalidInput(f"progress must be a function of one string, not {progress!r}")
    check_seed_and_warm_start(seed, warm_start)
    load_kernels(scenario)
    watchdog = Watchdog(time_limit, cancel, progress)
    solve = Solve(scenario, margin, watchdog.budget, objective == "makespan", Random(int(seed)))
    try:
        watchdog.run(lambda: solve.run(warm_start, refine))
    except Interrupted as end:
        result = solve.result(end.status)
    except Unreachable as error:
        result = solve.result(Status.NO_PATH, str(error))
    else:
        result = solve.result(Status.SOLVED)
    return result.with_scenario(scenario)

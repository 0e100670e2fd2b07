"""Work on every core. The kernels release the interpreter's lock, so threads are enough."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from .budget import Budget

Item = TypeVar("Item")
Result = TypeVar("Result")


def core_count() -> int:
    """How many cores this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def thread_pool(most: int) -> ThreadPoolExecutor:
    return ThreadPoolExecutor(max(1, min(most, core_count())), "hj-planner")


def for_each(work: Callable[[Item], Result], items: Sequence[Item], budget: Budget) -> list[Result]:
    """The results of `work` in the order of `items`. None is begun once the budget has ended."""

    def checked(item: Item) -> Result:
        budget.check()
        return work(item)

    if len(items) < 2:
        return [checked(item) for item in items]
    with thread_pool(len(items)) as pool:
        return list(pool.map(checked, items))

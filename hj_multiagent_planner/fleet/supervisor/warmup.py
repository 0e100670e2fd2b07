"""Compiles or loads every kernel that the supervisor uses, so that no robot waits for one."""

import gc
from functools import cache

import numpy as np

from ... import solver
from ...models import Car
from ...problem import Agent
from .grants.forecast import forecast
from .grants.reservation import Reservation
from .grants.schedule import Schedule
from .replanning.heap_trim import disable_huge_pages


@cache
def warm_up() -> None:
    """For the start of a planner's process, whose memory management it also sets up."""
    disable_huge_pages()
    solver.warm_up()
    schedule, way = Schedule(0.1), np.array([[0.0, 0.0, 0.0], [5.0, 0.0, 0.0]])
    for name, states in (("east", way), ("west", way[::-1])):
        agent = Agent(name, Car(), (0.0, 0.0), (0.0, 0.0), radius=0.2)
        schedule.add(Reservation(agent, 1.0, states))
    forecast(schedule.reservations.values())
    gc.freeze()  # or each full collection stalls a tick, to walk Numba's many objects

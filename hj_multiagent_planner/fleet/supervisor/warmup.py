"""Compiles or loads every kernel that the supervisor uses, so that no robot waits for one."""

from ... import solver
from ...models import Car
from ...problem import Agent
from .grants.conflicts import conflicts
from .grants.forecast import forecast
from .grants.reservation import Reservation


def warm_up() -> None:
    solver.warm_up()
    agent = Agent("car", Car(), (0.0, 0.0), (0.0, 0.0), radius=0.2)
    held = Reservation.standing(agent, agent.start_state)
    forecast([held])
    conflicts(held, held, 0.1, [(0, 0)])

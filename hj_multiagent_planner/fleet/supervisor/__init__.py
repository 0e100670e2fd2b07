"""The planner's behaviour. `Supervisor` is the way in; importing it imports the solver."""

from .supervisor import Output, Supervisor
from .warmup import warm_up

__all__ = ["Output", "Supervisor", "warm_up"]

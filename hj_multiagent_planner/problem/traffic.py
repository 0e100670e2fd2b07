"""Motion that is fixed already, which new plans must keep clear of."""

from typing import NamedTuple

import numpy as np

from .agent import Agent
from .errors import InvalidInput
from .values import Array


class Traffic(NamedTuple):
    """Someone else's motion, straight between its samples. One sample means that it stands.

    `times` are in seconds, increase, and may begin before 0. The robot stands at its first state
    before them, and at its last state for ever after. Of `agent`, only the name, the model and the
    body count.
    """

    agent: Agent
    times: Array
    states: Array

    def normalised(self) -> "Traffic":
        """The same with read-only, contiguous arrays of floats. Raises InvalidInput on a misfit."""
        times, states = _read_only(self.times), _read_only(self.states)
        size = self.agent.model.state_size
        if times.ndim != 1 or not len(times) or states.shape != (len(times), size):
            raise InvalidInput(
                f"traffic {self.agent.name} needs a state of {size} numbers for each of its times"
            )
        return Traffic(self.agent, times, states)


def _read_only(values: Array) -> Array:
    view = np.ascontiguousarray(values, dtype=np.float64).view()
    view.setflags(write=False)
    return view

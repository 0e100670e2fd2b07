"""Checks on incoming messages, shared by the planner and the followers."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from ..problem import Agent, Array
from ..problem.values import LARGEST_NUMBER
from .settings import Settings
from .status import Code, Rejected

OLDEST_STAMP = 5.0  # s; anything older comes from another clock
CLOCK_RESET = 1.0  # s; a clock that steps back by more has been reset


def check_stamp(what: str, stamp: float, now: float, settings: Settings, agent: str = "") -> None:
    """Refuse a stamp that cannot be on this node's clock."""
    if not math.isfinite(stamp):
        raise Rejected(Code.INVALID_INPUT, f"{what} has the stamp {stamp}", agent)
    if not -OLDEST_STAMP <= stamp - now <= settings.clock_skew + settings.silence_timeout:
        raise Rejected(
            Code.CLOCK_MISMATCH,
            f"{what} is stamped {stamp:.2f} s, but this node's clock reads {now:.2f} s: give every "
            "node the same use_sim_time, and synchronise the hosts' clocks",
            agent,
        )


def checked_odometry(
    agent: Agent, stamp: float, state: ArrayLike, last_stamp: float, now: float, settings: Settings
) -> Array:
    """A copy of the state, if it is whole, finite, on this clock and newer than the last."""
    what = f"the odometry of {agent.name}"
    check_stamp(what, stamp, now, settings, agent.name)
    if stamp <= last_stamp:
        raise Rejected(Code.INVALID_INPUT, f"{what} has stamps out of order", agent.name)
    checked = np.array(state, dtype=np.float64)
    size = agent.model.state_size
    if checked.shape != (size,) or not math.hypot(*checked.tolist()) < LARGEST_NUMBER:
        raise Rejected(Code.INVALID_INPUT, f"{what} must be {size} finite numbers", agent.name)
    return checked

"""Whether a robot is on its path, and the plan clock's wait for one that is only behind."""

from __future__ import annotations

import math

import numpy as np

from ...problem import Agent, Array
from ..settings import Settings
from .plan_clock import PacedReference
from .reference import displacement, pose_distance, pose_points

LOOK_BACK = np.linspace(0.0, 1.0, 41) ** 2  # shares of the stretch in which a late robot is sought
LOOK_AHEAD = np.linspace(0.0, 0.3, 7)  # s
LONGEST_LAG = 0.8  # of the tracking tolerance


def keep_pace(
    agent: Agent, settings: Settings, reference: PacedReference, state: Array, now: float
) -> bool:
    """Set the clock back for a robot that lags. Returns False if it has left its path."""
    wanted, lead = reference.state(now), settings.tracking_tolerance
    if max(pose_distance(agent, state, wanted), displacement(agent, state, wanted)) <= lead:
        return True
    reading = reference.plan_time(now)
    if reading >= reference.curve.duration and now > reference.end_time + settings.latency:
        return displacement(agent, state, wanted) <= settings.margin
    stretch = min(reading, reference.ramp + 2 * settings.lease)
    times = reading - stretch * LOOK_BACK
    states = reference.curve.states(times)
    distances = np.linalg.norm(pose_points(agent, states) - pose_points(agent, state), axis=1)
    nearest = int(distances.argmin())
    if displacement(agent, state, states[nearest]) > settings.stray_limit:
        return False
    if _path_returns(agent, reference.curve.states(reading + LOOK_AHEAD), state, lead):
        return True
    allowed = math.hypot(distances[nearest], LONGEST_LAG * lead)
    if latest := int((distances <= allowed).argmax()):
        reference.set_back(float(times[latest]), now)
    return True


def _path_returns(agent: Agent, ahead: Array, state: Array, tolerance: float) -> bool:
    """Whether the path comes back to the robot, as after a cusp. Waiting there would never end.

    A steered car corrects its heading only by driving on, so its heading is not waited for.
    """
    axes = 3 if agent.model.steering().turning_radius else None
    offsets = (pose_points(agent, ahead) - pose_points(agent, state))[:, :axes]
    return bool(np.linalg.norm(offsets, axis=1).min() <= LONGEST_LAG * tolerance)

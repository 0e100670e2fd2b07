"""Whether a robot is on its path, and the plan clock's wait for one that is only behind."""

from __future__ import annotations

import math

import numpy as np

from ...problem import Agent, Array
from ..settings import Settings
from .plan_clock import PacedReference
from .reference import displacement, pose_distance, pose_points

LOOK_BACK = np.linspace(0.0, 1.0, 41) ** 2  # shares of the stretch in which a late robot is sought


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
    allowed = math.hypot(distances[nearest], 0.8 * lead)
    if latest := int((distances <= allowed).argmax()):
        reference.set_back(float(times[latest]), now)
    return True

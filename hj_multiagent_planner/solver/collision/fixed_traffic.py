"""Other robots' fixed motion, sampled on the common clock."""

import math
from collections.abc import Sequence

import numpy as np

from ...jit import inline_kernel, kernel
from ...problem import Array, InvalidInput
from ...problem.traffic import Traffic
from .primitives import FIXED, SAMPLE_WIDTH, Record, Records, as_samples


def sample_traffic(
    traffic: Sequence[Traffic], tick: float, lookback: float, first_body: int, first_sample: int
) -> tuple[list[tuple], Array]:
    """Rows of `TRACK` without their bounds, and their samples from `lookback` seconds before 0."""
    tracks, first = [], 0
    for body, (agent, times, _) in enumerate(traffic, first_body):
        began, ended = times.item(0), times.item(-1)
        if not math.isfinite(began + ended):
            raise InvalidInput(f"the times of traffic {agent.name} must be finite")
        stands = len(times) == 1 or ended < -lookback
        past = 0 if stands else math.ceil(min(lookback, max(0.0, -began)) / tick)
        count = 1 if stands else math.ceil(max(0.0, ended) / tick) + 1
        numbers = body, first_sample + first + past, count, FIXED, -1, past
        tracks.append((0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0 if stands else max(0.0, ended), *numbers))
        first += past + count
    rows = np.empty((first, SAMPLE_WIDTH))
    samples, first = as_samples(rows), 0
    for (agent, times, states), track in zip(traffic, tracks, strict=True):
        count, past, model = track[-4], track[-1], agent.model
        yaw = -1 if agent.outline is None or model.yaw_index is None else model.yaw_index
        own = samples[first : first + past + count]
        if not resample(times, states, model.space, yaw, agent.reach, tick, past, own):
            raise InvalidInput(f"traffic {agent.name} needs finite states at increasing times")
        first += past + count
    return tracks, rows


@inline_kernel
def _squared_error(
    first: Record, last: Record, share: float, state: Array, space: int, yaw: int, reach: float
) -> float:
    """The square of how far a body in `state` is from a point of the chord between two samples."""
    x = first.x + share * (last.x - first.x) - state[0]
    y = first.y + share * (last.y - first.y) - state[1]
    z = first.z + share * (last.z - first.z) - state[2] if space == 3 else 0.0
    if yaw < 0:
        return x * x + y * y + z * z
    cos = first.cos + share * (last.cos - first.cos) - math.cos(state[yaw])
    sin = first.sin + share * (last.sin - first.sin) - math.sin(state[yaw])
    return (math.sqrt(x * x + y * y) + reach * math.sqrt(cos * cos + sin * sin)) ** 2


@kernel
def resample(
    times: Array,
    states: Array,
    space: int,
    yaw: int,
    reach: float,
    tick: float,
    past: int,
    samples: Records,
) -> bool:
    """Fill `samples`, the first of them `past` ticks before 0. False if the input is unusable."""
    ordered, total = True, 0.0
    for node in range(1, len(times)):
        ordered &= times[node] > times[node - 1]
    for value in states.ravel():
        total += value
    if not (ordered and math.isfinite(total)):
        return False
    ahead, final = 0, len(times) - 1
    for index in range(len(samples)):
        time, passed, sample = (index - past) * tick, ahead, samples[index]
        while ahead <= final and times[ahead] <= time:
            ahead += 1
        before, after, share = states[max(ahead - 1, 0)], states[min(ahead, final)], 0.0
        if 0 < ahead <= final:
            share = (time - times[ahead - 1]) / (times[ahead] - times[ahead - 1])
        sample.x = before[0] + share * (after[0] - before[0])
        sample.y = before[1] + share * (after[1] - before[1])
        sample.z = before[2] + share * (after[2] - before[2]) if space == 3 else 0.0
        sample.cos, sample.sin, sample.chord_error = 1.0, 0.0, 0.0
        if yaw >= 0:
            turn = (after[yaw] - before[yaw] + math.pi) % math.tau - math.pi
            heading = before[yaw] + share * turn
            sample.cos, sample.sin = math.cos(heading), math.sin(heading)
        if index:
            first, worst = samples[index - 1], 0.0
            for node in range(passed, ahead):
                share = 1 - (time - times[node]) / tick
                error = _squared_error(first, sample, share, states[node], space, yaw, reach)
                worst = max(worst, error)
            turning = reach * ((sample.cos - first.cos) ** 2 + (sample.sin - first.sin) ** 2) / 8
            first.chord_error = max(math.sqrt(worst), turning)
    return True

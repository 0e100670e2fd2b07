"""The records in which the kernels read bodies and their motion."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...problem import Array, Vector

# Arrays of the records below, and single records. Numba gives their fields as attributes.
Records = Any
Record = Any


def record(floats: str, integers: str = "") -> np.dtype:
    """A record type from the names of its fields."""
    fields = [(name, "f8") for name in floats.split()] + [(name, "i8") for name in integers.split()]
    return np.dtype(fields, align=True)


# A convex outline of `count` corners (one, for a ball), extruded from `low` to `high` and inflated
# by `radius`. It lies within `reach` of its reference point, and within `half_x` and `half_y`
# whichever way it may turn. `size` is the radius of the largest disc inside it. `downwash` is a
# flyer's half height against other flyers. An agent's corners are followed by its `discs`.
BODY = record("radius reach half_x half_y low high size downwash", "first count flies discs")

# A corner in its body's frame, and the outward normal and offset of the face that follows it.
# For one of the discs that cover an agent on a map, its centre, with the radius as `offset`.
CORNER = record("x y normal_x normal_y offset")

# A pose. Until the next sample, every point of the body stays within `chord_error` of its chord.
# The distances from the track's ends are kept only for a member of the group being solved.
SAMPLE = record("x y z cos sin chord_error from_start from_goal")

# A body's `count` samples; it stays at the last. The box holds the body throughout, and no interval
# is longer than `stride`. `member` is its place in the group being solved, or -1. Traffic has
# `past` more samples before its `first`, which is at time 0.
TRACK = record(
    "min_x min_y max_x max_y stride chord_error arrival",
    "body first count kind member past",
)
STATIC, AGENT, MOVING, FIXED = range(4)  # MOVING is an obstacle, and FIXED another robot's motion

# For each body: how many `seconds` it stays behind others; see `headway.py`. It needs `braking`
# metres to stop from its start, and `escape` seconds to leave it, and travels at about `speed`.
# For `grace` seconds no headway to or from it is kept.
HEADWAY = record("seconds braking escape speed grace")


SAMPLE_WIDTH = SAMPLE.itemsize // 8


class Pose(NamedTuple):
    x: float
    y: float
    z: float
    cos: float
    sin: float


class Sweep(NamedTuple):
    """A body's poses at the two ends of an interval of time."""

    first: Pose
    last: Pose


class Shapes(NamedTuple):
    bodies: Records
    corners: Records


class Terrain(NamedTuple):
    """The bounds, and the map's distance field, which is empty when there is no map."""

    low: Vector
    high: Vector
    distances: NDArray[np.float32]
    free_runs: NDArray[np.uint8]  # for each cell, the free cells from it upwards and downwards
    frame: Pose
    resolution: float


class TrackTable(NamedTuple):
    """Everything that can be hit, sampled every `tick` seconds.

    Moving obstacles count until `horizon`, the time at which the plan is expected to end.
    `margin` is kept to what moves and `static_margin` to the rest. They taper as in `Margins`, or
    with a `taper` of zero follow `required_gap`.
    """

    tracks: Records
    samples: Records
    tick: float
    horizon: float
    margin: float
    static_margin: float
    taper: float
    headways: Records


class Scene(NamedTuple):
    shapes: Shapes
    terrain: Terrain
    traffic: TrackTable


def as_samples(rows: Array) -> Records:
    """Plain rows as `SAMPLE` records. NumPy joins plain arrays much faster than records."""
    return rows.view(SAMPLE)[:, 0]

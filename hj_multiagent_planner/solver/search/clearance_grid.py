"""How large a disc fits in each cell of a grid, and where the narrow gaps are.

A cell's `room` is an upper bound on the clearance of any point in it, so no real way is lost. By
itself that would let a disc through a gap that is a cell too narrow. So wherever the nearest wall
changes sides between two cells, which is on the medial axis, the gap is measured, and the cells on
the line across it get half of its width: no way can cross that line with more.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...jit import inline_kernel, inner_kernel, kernel
from ..collision.distance_field import map_distance_below, map_gap
from ..collision.primitives import FIXED, STATIC, Pose, Record, Records, Scene, record
from ..collision.separating_axis import PLATE, gap_up_to, rotate, unrotate
from ..collision.tracks import margin_of, pose_of
from .heap import pop, push

MAP = -1  # in place of a track's index
PROJECTIONS = 4
TOLERANCE = 1e-3  # m; the certificate forgives a little, so only what is narrower is refused

# The distance from a cell's centre to the nearest thing, the direction away from it, and its track.
NEAREST = np.dtype([("distance", "f4"), ("x", "f4"), ("y", "f4"), ("source", "i4")])
NECK = record("x y width")


class Disc(NamedTuple):
    """What the grid is for: the disc of `radius` about an agent's reference point."""

    radius: float
    ball: float  # the body's own radius, which is zero for a flat outline
    flies: bool
    margin: float  # kept from static things
    parked_by: float  # traffic that has arrived by this time counts as an obstacle


class Frame(NamedTuple):
    """The centre of the first cell, and the size of all."""

    x: float
    y: float
    cell: float


@inline_kernel
def _counts(scene: Scene, disc: Disc, track: Record) -> bool:
    stands = track.kind == STATIC or (track.kind == FIXED and track.arrival <= disc.parked_by)
    return stands and not (disc.flies and scene.shapes.bodies[track.body].high < math.inf)


@inner_kernel
def _from_outline(corners: Records, body: Record, x: float, y: float) -> tuple[float, float, float]:
    """The signed distance of a point from a convex outline, and the direction away from it."""
    least, away_x, away_y, inside, face = math.inf, 0.0, 0.0, -math.inf, body.first
    for index in range(body.count):
        corner, after = corners[body.first + index], corners[body.first + (index + 1) % body.count]
        dx, dy = after.x - corner.x, after.y - corner.y
        share = ((x - corner.x) * dx + (y - corner.y) * dy) / (dx * dx + dy * dy + 1e-24)
        share = min(1.0, max(0.0, share))
        out_x, out_y = x - corner.x - share * dx, y - corner.y - share * dy
        if out_x * out_x + out_y * out_y < least:
            least, away_x, away_y = out_x * out_x + out_y * out_y, out_x, out_y
        beyond = corner.normal_x * x + corner.normal_y * y - corner.offset
        if beyond > inside:
            inside, face = beyond, body.first + index
    if inside < 0 and body.count > 2:
        return inside, corners[face].normal_x, corners[face].normal_y
    distance = math.sqrt(least)
    return distance, away_x / (distance + 1e-12), away_y / (distance + 1e-12)


@inner_kernel
def _from_source(
    scene: Scene, disc: Disc, source: int, x: float, y: float, most: float
) -> tuple[float, float, float]:
    """The distance that counts for the disc, and the direction: zero if it marks no neck."""
    shapes, terrain, traffic = scene
    if source == MAP:
        return map_distance_below(terrain, x, y, most)
    track = traffic.tracks[source]
    body, place = shapes.bodies[track.body], pose_of(traffic.samples, track, track.count)
    kept = disc.ball + (margin_of(traffic, track) if traffic.taper else disc.margin)
    rise = max(0.0, place.z + body.low - PLATE, -place.z - body.high - PLATE)
    rise = 0.0 if disc.flies else rise
    if rise > 0 and rise >= body.radius + kept:
        return math.inf, 0.0, 0.0
    radius = math.sqrt((body.radius + kept) ** 2 - rise**2) - disc.ball - disc.margin
    local_x, local_y = unrotate(place, x - place.x, y - place.y)
    distance, away_x, away_y = _from_outline(shapes.corners, body, local_x, local_y)
    away_x, away_y = rotate(place, away_x, away_y) if radius > -1e-9 else (0.0, 0.0)
    return distance - radius, away_x, away_y


@inline_kernel
def _span(low: float, high: float, origin: float, cell: float, count: int) -> range:
    first, last = max(0.0, (low - origin) / cell), min(count, (high - origin) / cell + 2)
    return range(int(min(first, count)), int(max(last, 0.0)))


@inner_kernel
def _find_nearest(scene: Scene, disc: Disc, frame: Frame, most: float, nearest: Records) -> None:
    shapes, terrain, traffic = scene
    rows, columns = nearest.shape
    for source in range(MAP, len(traffic.tracks)):
        left, right, bottom, top = -math.inf, math.inf, -math.inf, math.inf
        if source != MAP:
            track = traffic.tracks[source]
            if not _counts(scene, disc, track):
                continue
            body, place = shapes.bodies[track.body], pose_of(traffic.samples, track, track.count)
            rim = most + traffic.margin
            left, right = place.x - body.half_x - rim, place.x + body.half_x + rim
            bottom, top = place.y - body.half_y - rim, place.y + body.half_y + rim
        for row in _span(bottom, top, frame.y, frame.cell, rows):
            for column in _span(left, right, frame.x, frame.cell, columns):
                cell, found = nearest[row, column], (math.inf, 0.0, 0.0)
                if source != MAP or terrain.distances.size:
                    x, y = frame.x + column * frame.cell, frame.y + row * frame.cell
                    found = _from_source(scene, disc, source, x, y, most)
                if source == MAP or found[0] < cell.distance:
                    cell.distance, cell.x, cell.y = found
                    cell.source = source


@inner_kernel
def _narrowest(
    scene: Scene, disc: Disc, one: Record, other: Record, ends: tuple[float, float, float, float]
) -> tuple[float, float, float, float]:
    """Move two points of the walls towards each other, by alternating projection."""
    for turn in range(2 * PROJECTIONS):
        x, y, to_x, to_y = ends
        here_x, here_y, width = (
            x + 0.4 * (to_x - x),
            y + 0.4 * (to_y - y),
            math.hypot(to_x - x, to_y - y),
        )
        source = other.source if turn % 2 else one.source
        distance, away_x, away_y = _from_source(scene, disc, int(source), here_x, here_y, width)
        here_x, here_y = here_x - distance * away_x, here_y - distance * away_y
        facing = away_x * (to_x - x) + away_y * (to_y - y) > 0
        if distance > 0 and facing and math.hypot(to_x - here_x, to_y - here_y) < width:
            x, y = here_x, here_y
        ends = to_x, to_y, x, y
    return ends


@inner_kernel
def _close_neck(
    frame: Frame, ends: tuple[float, float, float, float], room: NDArray[np.float32], necks: Records
) -> None:
    x, y, to_x, to_y = ends
    width = math.hypot(to_x - x, to_y - y)
    steps = 1 + int(3 * width / frame.cell)
    for step in range(steps + 1):
        column = math.floor((x + step / steps * (to_x - x) - frame.x) / frame.cell + 0.5)
        row = math.floor((y + step / steps * (to_y - y) - frame.y) / frame.cell + 0.5)
        if 0 <= row < room.shape[0] and 0 <= column < room.shape[1]:
            if necks.size and width < necks[row, column].width:
                neck = necks[row, column]
                neck.x, neck.y, neck.width = (x + to_x) / 2, (y + to_y) / 2, width
            room[row, column] = min(room[row, column], width / 2)


@kernel
def measure_room(
    scene: Scene,
    disc: Disc,
    frame: Frame,
    nearest: Records,
    room: NDArray[np.float32],
    necks: Records,
) -> None:
    """Fill `nearest` and `room`, and `necks` unless it is empty."""
    need, cell = disc.radius + disc.margin, frame.cell
    most = max(need, 0.0) + 1.5 * cell
    _find_nearest(scene, disc, frame, most, nearest)
    rows, columns = room.shape
    for row in range(rows):
        for column in range(columns):
            room[row, column] = nearest[row, column].distance + cell / math.sqrt(2)
    # In cells that are large for the disc, closing a neck could close a way that passes it.
    for row in range(rows - 1 if cell < 0.8 * need else 0):
        for column in range(columns - 1):
            one = nearest[row, column]
            for up in range(2 if 0 < one.distance < most else 0):
                other = nearest[row + up, column + 1 - up]
                facing = (one.y - other.y if up else one.x - other.x) > 0
                opposed = one.x * other.x + one.y * other.y < -0.1
                if facing and opposed and 0 < other.distance < most:
                    x, y = frame.x + column * cell, frame.y + row * cell
                    ends = (
                        x - one.distance * one.x,
                        y - one.distance * one.y,
                        x + (1 - up) * cell - other.distance * other.x,
                        y + up * cell - other.distance * other.y,
                    )
                    ends = _narrowest(scene, disc, one, other, ends)
                    if math.hypot(ends[2] - ends[0], ends[3] - ends[1]) < 2 * (need - TOLERANCE):
                        _close_neck(frame, ends, room, necks)


@kernel
def find_bottleneck(
    room: NDArray[np.float32], columns: int, first: int, last: int, heap: Records
) -> int:
    """The narrowest cell of the widest way between two cells of a flattened grid, or -1.

    This is Prim's algorithm, stopped at `last`. It overwrites `room`, whose rim must be zero.
    """
    heap[0].item, narrowest, least = 0, -1, math.inf
    push(heap, -math.inf, first)
    room[first] = 0.0
    while heap[0].item:
        width = -heap[1].key
        index = pop(heap)
        if width < least:
            narrowest, least = index, width
        if index == last:
            return narrowest
        for near in (index - 1, index + 1, index - columns, index + columns):
            if room[near] > 0:
                push(heap, -float(room[near]), near)
                room[near] = 0.0
    return -1


@kernel
def least_spare(scene: Scene, disc: Disc, body: int, pose: Pose) -> float:
    """A body's least gap to what the grid counts, less the margin that it must keep to that."""
    shapes, terrain, traffic = scene
    own, spare = shapes.bodies[body], math.inf
    if terrain.distances.size:
        spare = map_gap(shapes, terrain, own, pose, 2 * disc.margin) - disc.margin
    for track in traffic.tracks:
        if _counts(scene, disc, track):
            margin, place = margin_of(traffic, track), pose_of(traffic.samples, track, track.count)
            gap = gap_up_to(shapes, own, pose, shapes.bodies[track.body], place, 2 * margin)
            spare = min(spare, gap - margin)
    return spare

"""The separating-axis test, swept over an interval: how far two bodies are from keeping a gap.

See Ericson, "Real-Time Collision Detection", chapter 5. A direction that separates the bodies at
both ends of the interval separates them in between. The candidates are the faces of either body,
the vertical, and the nearest approach of two corners. The one with the least squared overlap is
taken. Where the choice changes, the overlap has a ridge and not a valley, so no descent sticks.
"""

import math
from typing import NamedTuple

from ...jit import inline_kernel, inner_kernel
from .primitives import Pose, Record, Records, Shapes, Sweep

OWN_FACE, OTHER_FACE, CORNERS, VERTICAL = range(4)
TINY = 1e-12
PLATE = 0.002  # m; half the thickness that the certificate gives a ground vehicle's outline


class Overlap(NamedTuple):
    """The best candidate. `normal` leads the own body away; `share` is when they are nearest."""

    energy: float
    depth: float
    kind: int
    own: int  # a face or a corner
    other: int
    normal: tuple[float, float, float]
    share: float


@inline_kernel
def rotate(pose: Pose, x: float, y: float) -> tuple[float, float]:
    return pose.cos * x - pose.sin * y, pose.sin * x + pose.cos * y


@inline_kernel
def unrotate(pose: Pose, x: float, y: float) -> tuple[float, float]:
    return pose.cos * x + pose.sin * y, pose.cos * y - pose.sin * x


@inline_kernel
def face_frame(face: Record, holder: Pose, visitor: Pose) -> tuple[float, float, float]:
    """A corner (x, y) of the visitor lies `base + x * by_x + y * by_y` beyond the holder's face."""
    normal_x, normal_y = rotate(holder, face.normal_x, face.normal_y)
    base = normal_x * (visitor.x - holder.x) + normal_y * (visitor.y - holder.y) - face.offset
    by_x, by_y = unrotate(visitor, normal_x, normal_y)
    return base, by_x, by_y


@inner_kernel
def _best_face(
    corners: Records, holder: Record, held: Sweep, visitor: Record, visit: Sweep, need: float
) -> tuple[float, float, int]:
    """The least energy and the least depth among the holder's faces, and the face of the former."""
    least, shallowest, best = math.inf, math.inf, 0
    for face in range(holder.first, holder.first + (holder.count if holder.count > 1 else 0)):
        energy, deepest = 0.0, 0.0
        for end in range(2):
            base, by_x, by_y = face_frame(corners[face], held[end], visit[end])
            for index in range(visitor.first, visitor.first + visitor.count):
                depth = max(0.0, need - base - by_x * corners[index].x - by_y * corners[index].y)
                energy += depth * depth
                deepest = max(deepest, depth)
        shallowest = min(shallowest, deepest)
        if energy < least:
            least, best = energy, face
            if energy == 0:
                break
    return least, shallowest, best


@inline_kernel
def _is_extreme(corners: Records, body: Record, index: int, pose: Pose, x: float, y: float) -> bool:
    """Whether no neighbouring corner lies further along (x, y)."""
    local_x, local_y = unrotate(pose, x, y)
    last = body.first + body.count - 1
    corner = corners[index]
    before = corners[index - 1 if index > body.first else last]
    after = corners[index + 1 if index < last else body.first]
    back = local_x * (before.x - corner.x) + local_y * (before.y - corner.y)
    return max(back, local_x * (after.x - corner.x) + local_y * (after.y - corner.y)) <= TINY


@inline_kernel
def between(sweep: Sweep, share: float) -> Pose:
    """The pose at a share of the interval. Its heading is near enough to unit length."""
    first, last = sweep
    return Pose(
        first.x + share * (last.x - first.x),
        first.y + share * (last.y - first.y),
        first.z + share * (last.z - first.z),
        first.cos + share * (last.cos - first.cos),
        first.sin + share * (last.sin - first.sin),
    )


@inline_kernel
def _offset(own: Pose, corner: Record, other: Pose, opposite: Record) -> tuple[float, float]:
    own_x, own_y = rotate(own, corner.x, corner.y)
    other_x, other_y = rotate(other, opposite.x, opposite.y)
    return (own.x - other.x) + (own_x - other_x), (own.y - other.y) + (own_y - other_y)


@inline_kernel
def _nearest_approach(
    x: float, y: float, z: float, dx: float, dy: float, dz: float
) -> tuple[float, float, tuple[float, float, float]]:
    """The distance from the origin to a segment, where on it that is, and in which direction."""
    share = min(
        1.0, max(0.0, -(x * dx + y * dy + z * dz) / (dx * dx + dy * dy + dz * dz + TINY**2))
    )
    x, y, z = x + share * dx, y + share * dy, z + share * dz
    distance = math.sqrt(x * x + y * y + z * z)
    if distance > 1e-9:
        return distance, share, (x / distance, y / distance, z / distance)
    # Exactly head on: keep to the right.
    length = math.sqrt(dx * dx + dy * dy)
    return 0.0, share, ((dy / length, -dx / length, 0.0) if length > TINY else (1.0, 0.0, 0.0))


@inner_kernel
def _best_corners(
    corners: Records, own: Record, sweep: Sweep, other: Record, passing: Sweep, need: float
) -> Overlap:
    best = Overlap(math.inf, math.inf, CORNERS, 0, 0, (0.0, 0.0, 0.0), 0.0)
    for i in range(own.first, own.first + own.count):
        for j in range(other.first, other.first + other.count):
            x, y = _offset(sweep.first, corners[i], passing.first, corners[j])
            last_x, last_y = _offset(sweep.last, corners[i], passing.last, corners[j])
            gap, share, (nx, ny, _) = _nearest_approach(x, y, 0.0, last_x - x, last_y - y, 0.0)
            here, there = between(sweep, share), between(passing, share)
            # In mid-interval the corners may also have passed each other on the wrong side.
            for _ in range(2 if 0 < share < 1 else 1):
                depth = max(0.0, need - gap)
                if (
                    depth < best.depth
                    and _is_extreme(corners, own, i, here, -nx, -ny)
                    and _is_extreme(corners, other, j, there, nx, ny)
                ):
                    best = Overlap(2 * depth * depth, depth, CORNERS, i, j, (nx, ny, 0.0), share)
                gap, nx, ny = -gap, -nx, -ny
    return best


@inline_kernel
def rise(own: Pose, other: Record, pose: Pose, side: float) -> float:
    """How far the own reference point is above the other body's top, or below its bottom."""
    return (own.z - pose.z - other.high if side > 0 else pose.z + other.low - own.z) - PLATE


@inline_kernel
def _ball_overlap(own: Record, sweep: Sweep, other: Record, passing: Sweep, need: float) -> Overlap:
    height = 1.0 if other.high == 0 else 0.0  # a cylinder has no top
    if own.downwash > 0 and other.downwash > 0:  # scaled so that their ellipsoids are balls
        height = (own.radius + other.radius) / (own.downwash + other.downwash)
    x, y = sweep.first.x - passing.first.x, sweep.first.y - passing.first.y
    z = height * (sweep.first.z - passing.first.z)
    dx, dy = sweep.last.x - passing.last.x - x, sweep.last.y - passing.last.y - y
    dz = height * (sweep.last.z - passing.last.z) - z
    distance, share, (nx, ny, nz) = _nearest_approach(x, y, z, dx, dy, dz)
    depth, normal = max(0.0, need - distance), (nx, ny, height * nz)
    return Overlap(2 * depth * depth, depth, CORNERS, own.first, other.first, normal, share)


@inline_kernel
def _better(best: Overlap, candidate: Overlap) -> Overlap:
    """The candidate of less energy, with the lesser of the two depths."""
    chosen = candidate if candidate.energy < best.energy else best
    depth = min(best.depth, candidate.depth)
    return Overlap(
        chosen.energy, depth, chosen.kind, chosen.own, chosen.other, chosen.normal, chosen.share
    )


@inline_kernel
def _fixed_height(own: Record, sweep: Sweep, other: Record, passing: Sweep) -> float:
    """The vertical gap between two bodies, if neither can change it; otherwise zero."""
    if own.flies or other.flies:
        return 0.0
    above = min(
        rise(sweep.first, other, passing.first, 1.0), rise(sweep.last, other, passing.last, 1.0)
    )
    below = min(
        rise(sweep.first, other, passing.first, -1.0), rise(sweep.last, other, passing.last, -1.0)
    )
    return max(0.0, max(above, below))


@inline_kernel
def level_need(own: Record, sweep: Sweep, other: Record, passing: Sweep, need: float) -> float:
    """The gap needed in the plane, less what a fixed height already gives."""
    height = _fixed_height(own, sweep, other, passing)
    if height == 0:
        return need
    return math.sqrt(need * need - height * height) if height < need else -math.inf


@inner_kernel
def _over_the_edge(
    corners: Records,
    sweep: Sweep,
    other: Record,
    passing: Sweep,
    beside: Overlap,
    side: float,
    need: float,
) -> Overlap:
    """A flying ball against the top or bottom edge of a cuboid, on the side that `beside` found."""
    corner = corners[beside.other]
    nx, ny, _ = beside.normal if beside.kind == CORNERS else (corner.normal_x, corner.normal_y, 0.0)
    out = nx * (sweep.first.x - passing.first.x - corner.x) + ny * (
        sweep.first.y - passing.first.y - corner.y
    )
    last_out = nx * (sweep.last.x - passing.last.x - corner.x) + ny * (
        sweep.last.y - passing.last.y - corner.y
    )
    up, last_up = (
        rise(sweep.first, other, passing.first, side),
        rise(sweep.last, other, passing.last, side),
    )
    gap, share, (outward, upward, _) = _nearest_approach(
        out, up, 0.0, last_out - out, last_up - up, 0.0
    )
    if 0 < share < 1 and outward < 0:
        gap, outward, upward = -gap, -outward, -upward
    depth = max(0.0, need - gap) if min(outward, upward) > 0 else math.inf
    normal = outward * nx, outward * ny, upward * side
    return Overlap(2 * depth * depth, depth, CORNERS, beside.own, beside.other, normal, share)


@inner_kernel
def _outline_overlap(
    corners: Records, own: Record, sweep: Sweep, other: Record, passing: Sweep, need: float
) -> Overlap:
    none = (0.0, 0.0, 0.0)
    level = level_need(own, sweep, other, passing, need)
    energy, depth, face = _best_face(corners, other, passing, own, sweep, level)
    best = Overlap(energy, depth, OTHER_FACE, own.first, face, none, 0.0)
    if best.energy > 0:
        energy, depth, face = _best_face(corners, own, sweep, other, passing, level)
        best = _better(best, Overlap(energy, depth, OWN_FACE, face, 0, none, 0.0))
    if best.energy > 0:
        best = _better(best, _best_corners(corners, own, sweep, other, passing, level))
    if best.energy > 0 and (own.flies or other.flies):
        beside = best
        for side in (1.0, -1.0):
            if own.flies and other.low < other.high < math.inf:
                best = _better(
                    best, _over_the_edge(corners, sweep, other, passing, beside, side, need)
                )
            first = max(0.0, need - rise(sweep.first, other, passing.first, side))
            last = max(0.0, need - rise(sweep.last, other, passing.last, side))
            energy, depth = first * first + last * last, max(first, last)
            best = _better(best, Overlap(energy, depth, VERTICAL, 0, 0, (0.0, 0.0, side), 0.0))
    return best


@inline_kernel
def overlap(
    shapes: Shapes, own: Record, sweep: Sweep, other: Record, passing: Sweep, gap: float
) -> Overlap:
    """How far an agent's body, `own`, is from keeping `gap` from another."""
    need = gap + own.radius + other.radius
    if own.count == 1 and other.count == 1:
        return _ball_overlap(own, sweep, other, passing, need)
    return _outline_overlap(shapes.corners, own, sweep, other, passing, need)


@inner_kernel
def gap_up_to(
    shapes: Shapes, own: Record, pose: Pose, other: Record, place: Pose, most: float
) -> float:
    """The signed distance between two bodies at rest, or `most` if it is greater."""
    sweep, passing, radii = Sweep(pose, pose), Sweep(place, place), own.radius + other.radius
    depth, height = (
        overlap(shapes, own, sweep, other, passing, most).depth,
        _fixed_height(own, sweep, other, passing),
    )
    if depth == 0 or height == 0 or own.count == other.count == 1:
        return most - depth
    level = level_need(own, sweep, other, passing, most + radii) - depth
    return math.hypot(max(level, 0.0), height) - radii

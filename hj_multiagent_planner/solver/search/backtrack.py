"""Reading a route back out of a finished search."""

from ...jit import kernel
from ...problem import Array
from ..collision.primitives import Records, Sweep
from .lattice import ROLLING_SHOT, ROOT, Lattice, move_at, place_of
from .motion_primitives import moved, pivoted, shoot
from .move_costs import piece_count, piece_duration
from .query import SearchQuery, as_pose


@kernel
def trace(query: SearchQuery, bodies: Records, lattice: Lattice, last: int, route: Array) -> int:
    """Write rows of (time, x, y, z, yaw) from the arrival backwards. Returns their count."""
    count, node, mobility = 0, lattice.nodes[last], query.mobility
    while node.move != ROOT:
        parent, first = lattice.nodes[node.parent], count
        shot = shoot(
            mobility,
            place_of(parent),
            query.goal,
            mobility.radius if node.move == ROLLING_SHOT else 0.0,
        )
        place, time = place_of(parent), parent.time + node.wait
        if node.move >= 0:
            place = pivoted(mobility, place, move_at(lattice.moves, node.move))
        if node.wait > 0:
            row, count = route[min(count, len(route) - 1)], count + 1
            row[0], (row[1], row[2], row[3], row[4]) = time, place
        for part in range(3 if node.move < 0 else 1):
            move = shot[part] if node.move < 0 else move_at(lattice.moves, node.move)
            pieces, origin = 2 * piece_count(query, bodies[query.body], move), place
            for piece in range(pieces if move.duration > 0 else 0):
                pose, place = (
                    as_pose(place, False),
                    moved(mobility, origin, move, (piece + 1) / pieces),
                )
                time += piece_duration(query, move, pieces, Sweep(pose, as_pose(place, False)))
                row, count = route[min(count, len(route) - 1)], count + 1
                row[0], (row[1], row[2], row[3], row[4]) = time, place
        for offset in range((count - first) // 2 if count <= len(route) else 0):
            for column in range(route.shape[1]):
                early, late = route[first + offset], route[count - 1 - offset]
                early[column], late[column] = late[column], early[column]
        node = parent
    return count

"""Joining vertices into a roadmap."""

import numpy as np

from ....jit import inline_kernel, kernel
from ....problem import Array
from ...budget import Budget
from ...collision.primitives import Record, Records
from .layout import EDGE, Indices, Mask, Roadmap, distance_to_edge
from .pairs import pairs_within, runs
from .team import DOCK_SLACK
from .vertices import Raster, Site

LATTICE_REACH, PACKED_REACH = 1.65, 1.95  # the longest edge, in spacings
DETOUR = 1.1  # an edge is no step if two others' squares add up to less than this times its own
CONNECTING_ROUNDS = 4
VERTICES_AT_ONCE = 2000
MOST_TWO_EDGE_WAYS = 10_000_000  # between endpoints; each takes about 50 bytes


def _edges(site: Site, points: Array, longest: float, budget: Budget) -> Records:
    """The clear ways between near points, by source; each source's way to itself comes first."""
    blocks, least = [], np.full(len(points), site.clearances[0])
    slack = DOCK_SLACK / 2  # less than a robot's, so that rounding bars it from none of these edges
    docks = site.space.clearances(site.ends, site.ends, site.clearances[0] + slack)
    least[: len(docks)] = docks - slack
    for first in range(0, len(points), VERTICES_AT_ONCE):
        sources, targets = pairs_within(points[first : first + VERTICES_AT_ONCE], points, longest)
        sources += first
        order = np.lexsort((sources != targets, sources))
        sources, targets = sources[order], targets[order]
        # Measured from the lower index, so that both directions agree to the last bit.
        ends = points[np.minimum(sources, targets)], points[np.maximum(sources, targets)]
        clearances = site.space.clearances(*ends, site.clearances[1])
        kept = clearances >= np.minimum(least[sources], least[targets])
        kept |= sources == targets
        block = np.zeros(np.count_nonzero(kept), dtype=EDGE)
        block["source"], block["target"] = sources[kept], targets[kept]
        ways = (points[targets[kept]] - points[sources[kept]]) @ [1, 1j]
        block["length"], block["heading"] = np.abs(ways), np.angle(ways)
        block["clearance"] = clearances[kept]
        blocks.append(block)
        budget.check()
    return np.concatenate(blocks)


def _firsts(edges: Records, count: int) -> Indices:
    return np.searchsorted(edges["source"], np.arange(count + 1))


def _reachable(points: Array, edges: Records, ends: int) -> tuple[Array, Records]:
    """Without the vertices to which no edge leads from the first `ends`."""
    first, targets = _firsts(edges, len(points)), edges["target"]
    degrees, kept, frontier = np.diff(first), np.zeros(len(points), np.bool_), np.arange(ends)
    while len(frontier):
        kept[frontier] = True
        onward = targets[runs(first[frontier], degrees[frontier])[1]]
        frontier = np.unique(onward[~kept[onward]])
    edges, numbers = edges[kept[edges["source"]]], np.cumsum(kept) - 1
    edges["source"], edges["target"] = numbers[edges["source"]], numbers[edges["target"]]
    return points[kept], edges


def join(site: Site, points: Array, spacing: float, reach: float, budget: Budget) -> Roadmap:
    """The roadmap on `points`, with edges of up to `reach` spacings."""
    points, edges = _reachable(
        points, _edges(site, points, reach * spacing, budget), len(site.ends)
    )
    first, touched, count = _firsts(edges, len(points)), [], 0
    longest = float(edges["length"].max())
    radius = longest / 2 + max(2.01 * site.radius, 0.501 * longest)
    for begin in range(0, len(edges), 5 * VERTICES_AT_ONCE):
        budget.check()
        block = edges[begin : begin + 5 * VERTICES_AT_ONCE]
        middles = (points[block["source"]] + points[block["target"]]) / 2
        owners, near = pairs_within(middles, points, radius)
        roadmap = Roadmap(points, first, edges, near, spacing)
        kept = _classify(roadmap, owners + begin, 2.01 * site.radius)
        counts = np.bincount(owners[kept], minlength=len(block))
        block["last_touch"] = count + np.cumsum(counts)
        block["first_touch"] = block["last_touch"] - counts
        touched.append(near[kept])
        count += len(touched[-1])
    return Roadmap(points, first, edges, np.concatenate(touched), spacing)


def packed_roadmap(site: Site, raster: Raster, budget: Budget) -> Roadmap | None:
    """Packed vertices, and more wherever neighbours are not joined by one edge or two.

    None if the site is so large that each edge would pass many of the endpoints.
    """
    degrees = np.bincount(pairs_within(site.ends, site.ends, PACKED_REACH * raster.spacing)[0])
    if degrees @ degrees > MOST_TWO_EDGE_WAYS:
        return None
    points = raster.vertices()
    for clearance in sorted(set(site.clearances), reverse=True):
        for _ in range(CONNECTING_ROUNDS):
            edges = _edges(site, points, PACKED_REACH * raster.spacing, budget)
            edges = edges[edges["clearance"] >= clearance]
            first, targets = _firsts(edges, len(points)), edges["target"]
            owners, onward = runs(first[targets], np.diff(first)[targets])
            linked = edges["source"][owners] * len(points) + targets[onward]
            budget.check()
            if not len(more := raster.connectors(points, linked, clearance)):
                break
            points = np.concatenate([points, more])
    return join(site, points, raster.spacing, PACKED_REACH, budget)


@inline_kernel
def _is_step(roadmap: Roadmap, edge: Record) -> bool:
    """Steps make a Gabriel graph: a chain in a corridor, and four ways at a lattice point."""
    first, edges = roadmap.first, roadmap.edges
    for out in edges[first[edge.source] + 1 : first[edge.source + 1]]:
        for on in edges[first[out.target] + 1 : first[out.target + 1]]:
            if (
                on.target == edge.target
                and out.length**2 + on.length**2 < DETOUR * edge.length**2
                and max(out.length, on.length) < edge.length
                and min(out.clearance, on.clearance) >= edge.clearance
            ):
                return False
    return True


@kernel
def _classify(roadmap: Roadmap, owners: Indices, apart: float) -> Mask:
    """Mark the steps among the edges `owners`, and say which of `roadmap.touched` each touches.

    Where two edges cross, an end of the shorter is within half the longer's length of the longer.
    """
    kept = np.empty(len(owners), dtype=np.bool_)
    for index in range(len(owners)):
        edge = roadmap.edges[owners[index]]
        if index == 0 or owners[index] != owners[index - 1]:
            edge.step = _is_step(roadmap, edge)
        distance = distance_to_edge(roadmap.points, edge, roadmap.touched[index])
        kept[index] = distance <= max(apart, 0.501 * edge.length)
    return kept

"""How far points and segments on the ground are from everything that stands still."""

import math

import numpy as np

from ....jit import kernel
from ....problem import Array
from ...budget import Budget
from ...collision.collision_world import CollisionWorld
from ...collision.distance_field import map_distance_below
from ...collision.primitives import FIXED, MOVING, Pose, Record, Scene, Sweep
from ...collision.separating_axis import overlap
from ...collision.tracks import pose_of
from .layout import Indices, Mask

SAMPLES_PER_RADIUS = 4  # along a segment that is near the walls of a map
BATCH = 4096  # segments in one call of the kernel


class FreeSpace:
    """The obstacles that do not move, the map, and the world's traffic where it ends.

    Traffic counts as larger by as much as its margin exceeds that of the walls.
    """

    def __init__(self, world: CollisionWorld, budget: Budget) -> None:
        self._world, self._budget = world, budget
        self._step = min(vehicle.size for vehicle in world.vehicles) / SAMPLES_PER_RADIUS
        self._scene = world.scene((), world.tick, 0.0, movers=bool(world.traffic))
        tracks = self._scene.traffic.tracks
        self._lows = np.column_stack([tracks["min_x"], tracks["min_y"]])
        self._highs = np.column_stack([tracks["max_x"], tracks["max_y"]])
        self._fixed = tracks["kind"] != MOVING
        self.low, self.high = np.array(world.terrain.low[:2]), np.array(world.terrain.high[:2])

    def corners(self) -> Array:
        """Points whose bounding box holds every wall."""
        grid = self._world.scenario.map
        return np.concatenate(
            [
                self._lows[self._fixed],
                self._highs[self._fixed],
                *([] if grid is None else [grid.outline]),
            ]
        )

    def wall_direction(self) -> float:
        """The angle, modulo a quarter turn, along which most of the walls' length runs."""
        if self._world.scenario.map is not None:
            return self._world.scenario.map.origin[2]
        outlines = [it.outline for it in self._world.scenario.obstacles if hasattr(it, "outline")]
        if not outlines:
            return 0.0
        sides = np.concatenate([np.roll(it, -1, axis=0) - it for it in outlines]) @ [1, 1j]
        turns, lengths = np.exp(4j * np.angle(sides)), np.abs(sides)
        bins = np.round(np.angle(turns) * 50 / math.pi).astype(int) % 100
        commonest = bins == np.bincount(bins, lengths).argmax()
        return float(np.angle((turns * lengths)[commonest].sum())) / 4

    def within_bounds(self, points: Array) -> Mask:
        return np.asarray(((points >= self.low) & (points <= self.high)).all(axis=1))

    def clearances(self, starts: Array, ends: Array, most: float) -> Array:
        """The least distance from each segment to a wall, or `most` if that is greater."""
        found, probe = np.empty(len(starts)), self._world.shapes.bodies[self._world.probe]
        extra = max(0.0, self._world.margins[0] - self._world.margins[1])
        for first in range(0, len(starts), BATCH):
            self._budget.check()
            batch = slice(first, first + BATCH)
            segments = np.hstack([starts[batch], ends[batch]])
            low = (
                np.minimum(segments[:, :2], segments[:, 2:]).min(axis=0) - most - self._world.margin
            )
            high = (
                np.maximum(segments[:, :2], segments[:, 2:]).max(axis=0) + most + self._world.margin
            )
            near = np.flatnonzero(
                ((self._lows < high) & (self._highs > low)).all(axis=1) & self._fixed
            )
            _measure(
                self._scene, probe, near, segments, float(most), self._step, extra, found[batch]
            )
        return found


@kernel
def _measure(
    scene: Scene,
    probe: Record,
    near: Indices,
    segments: Array,
    most: float,
    step: float,
    extra: float,
    found: Array,
) -> None:
    shapes, terrain, traffic = scene
    for index in range(len(segments)):
        x, y, to_x, to_y = (
            segments[index, 0],
            segments[index, 1],
            segments[index, 2],
            segments[index, 3],
        )
        least = most
        if terrain.distances.size:
            length, along = math.hypot(to_x - x, to_y - y) + 1e-12, 0.0
            while least > 0:
                share = min(1.0, along / length)
                at_x, at_y = x + share * (to_x - x), y + share * (to_y - y)
                here = map_distance_below(terrain, at_x, at_y, most + step)[0]
                # Round a corner, the distance can dip between two samples.
                least = min(least, here - step**2 / (6 * max(here, 1e-9)))
                if share == 1.0:
                    break
                along += max(here - most - terrain.resolution, step)
        sweep = Sweep(Pose(x, y, 0.0, 1.0, 0.0), Pose(to_x, to_y, 0.0, 1.0, 0.0))
        for other in near:
            track = traffic.tracks[other]
            apart_x = max(track.min_x - max(x, to_x), min(x, to_x) - track.max_x)
            apart_y = max(track.min_y - max(y, to_y), min(y, to_y) - track.max_y)
            need = least + extra * (track.kind == FIXED)
            if max(apart_x, apart_y) < need and least > 0:
                place, body = (
                    pose_of(traffic.samples, track, track.count),
                    shapes.bodies[track.body],
                )
                least -= overlap(shapes, probe, sweep, body, Sweep(place, place), need).depth
        found[index] = least

"""Keeps the store's boxes up to date with the obstacle layer, tile by tile."""

from __future__ import annotations

import cmath
import itertools
import math

import numpy as np

from ...problem import Box
from .box_fit import Rectangle, gaps_to, refit
from .detection import SCAN_PREFIX
from .obstacle_layer import ObstacleLayer, Tile
from .obstacle_store import Entry, ObstacleStore
from .scan import Points

REFIT_PERIOD = 0.4  # s for which a tile waits if its boxes still cover its cells
MOST_TILES = 40  # in one update


class LayerBoxes:
    def __init__(self, layer: ObstacleLayer, store: ObstacleStore) -> None:
        self._layer, self._store, self._numbers = layer, store, itertools.count()
        self._boxes: dict[Tile, dict[str, Rectangle]] = {}
        self._due: dict[Tile, float] = {}

    def __len__(self) -> int:
        return sum(map(len, self._boxes.values()))

    @property
    def is_behind(self) -> bool:
        return len(self._due) > MOST_TILES

    def update(self, robots: Points, now: float) -> list[Entry]:
        """Returns a box for each obstacle that has appeared away from all others."""
        layer, due = self._layer, self._due
        for tile, marked in layer.take_changes().items():
            time = now + REFIT_PERIOD * self._covers(tile, marked)
            due[tile] = min(due.get(tile, math.inf), time)
        # A time that is too far ahead is from before a reset of the clock.
        tiles = [tile for tile, time in due.items() if not 0 < time - now < 2 * REFIT_PERIOD]
        if len(tiles) > MOST_TILES:  # those nearest to a robot cannot wait
            tiles.sort(key=lambda it: float(np.abs(robots - layer.center_of(it)).min()))
        return [entry for tile in tiles[:MOST_TILES] for entry in self._refit(tile, now)]

    def _covers(self, tile: Tile, points: list[complex]) -> bool:
        if not points or tile not in self._boxes:
            return not points
        gaps = gaps_to(list(self._boxes[tile].values()), np.array(points))
        return bool(gaps.min(axis=0).max() < self._store.settings.change_threshold)

    def _refit(self, tile: Tile, now: float) -> list[Entry]:
        del self._due[tile]
        around = itertools.product(*(range(index - 1, index + 2) for index in tile))
        is_alone = not any(it in self._boxes for it in around)
        boxes, entries = self._boxes.pop(tile, {}), []
        kept, new = refit(
            list(boxes.values()), self._layer.occupied_in(tile), self._layer.resolution
        )
        gone = list(itertools.compress(boxes, ~kept))
        first = min((self._store.entries[key].first_revision for key in gone), default=math.inf)
        for key in gone:
            self._store.remove(key, replaced=bool(new))
            del boxes[key]
        for rectangle in new:
            boxes[key := f"{SCAN_PREFIX}{next(self._numbers)}"] = rectangle
            entries.append(self._store.add(key, _box(rectangle), now, scanned=True))
            entries[-1].first_revision = int(min(first, entries[-1].revision))
        if boxes:
            self._boxes[tile] = boxes
        return entries[:is_alone]


def _box(rectangle: Rectangle) -> Box:
    center, heading, half = rectangle
    name = f"scanned at ({center.real:.2f}, {center.imag:.2f})"
    size = 2 * half.real, 2 * half.imag
    return Box((center.real, center.imag), size, cmath.phase(heading), name=name)

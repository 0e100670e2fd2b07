"""Shapely 2's functions on arrays, which the tests use as a reference, for Shapely 1.8 too."""

import numpy as np
import shapely
from shapely import geometry, ops
from shapely.geometry import LinearRing, LineString, Point, Polygon

__all__ = ["LineString", "LinearRing", "Point", "Polygon"]


def _objects(value):
    """NumPy would unpack Shapely 1.8's geometries into their coordinates."""
    if isinstance(value, geometry.base.BaseGeometry):
        return _objects([value]).reshape(())
    if isinstance(value, list):
        array = np.empty(len(value), object)
        for index, item in enumerate(value):
            array[index] = item
        return array
    return np.asarray(value)


def _each(function, kind=object):
    def apply(*arguments, **options):
        arrays = np.broadcast_arrays(*map(_objects, arguments))
        results = [
            function(*each, **options) for each in zip(*(a.flat for a in arrays), strict=True)
        ]
        return _objects(results).astype(kind).reshape(arrays[0].shape)[()]

    return apply


def _from_coordinates(make, dimensions):
    def apply(coordinates):
        coordinates = np.asarray(coordinates, float)
        rows = coordinates.reshape(-1, *coordinates.shape[-dimensions:])
        made = _objects([make(row) for row in rows])
        return made.reshape(coordinates.shape[:-dimensions])[()]

    return apply


def _points(x, y=None):
    return _from_coordinates(Point, 1)(x if y is None else np.stack([x, y], -1))


def _coordinates(area):
    rings = [r for p in getattr(area, "geoms", [area]) for r in (p.exterior, *p.interiors)]
    return np.vstack([ring.coords for ring in rings])


_FOR_SHAPELY_1 = {
    "area": _each(lambda shape: shape.area, float),
    "box": _each(geometry.box),
    "buffer": _each(lambda shape, distance, quad_segs=8: shape.buffer(distance, quad_segs)),
    "covers": _each(lambda one, other: one.covers(other), bool),
    "distance": _each(lambda one, other: one.distance(other), float),
    "get_coordinates": _coordinates,
    "intersects": _each(lambda one, other: one.intersects(other), bool),
    "linestrings": _from_coordinates(LineString, 2),
    "multipoints": _from_coordinates(geometry.MultiPoint, 2),
    "points": _points,
    "polygons": _from_coordinates(Polygon, 2),
    "prepare": lambda shape: None,  # only makes Shapely 2 quicker
    "union_all": lambda shapes: ops.unary_union(list(shapes)),
}


def __getattr__(name):
    if shapely.__version__.startswith("1.") and name in _FOR_SHAPELY_1:
        return _FOR_SHAPELY_1[name]
    return getattr(shapely, name)

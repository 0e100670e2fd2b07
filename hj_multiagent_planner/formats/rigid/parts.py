"""Primitives, links and joints, and the XML helpers that write them down."""

from typing import Literal, NamedTuple
from xml.etree import ElementTree

Triple = tuple[float, float, float]

ORIGIN: Triple = (0.0, 0.0, 0.0)
LEFT: Triple = (0.0, 1.0, 0.0)
UP: Triple = (0.0, 0.0, 1.0)


class Solid(NamedTuple):
    """A primitive in its link's frame. `size` is its full extent; a cylinder stands upright."""

    name: str
    shape: Literal["box", "cylinder", "sphere"]
    size: Triple
    position: Triple = ORIGIN
    yaw: float = 0.0
    colour: Triple | None = None  # None is invisible
    friction: float | None = None  # None touches nothing


class Joint(NamedTuple):
    """A hinge at the origin of its link, and named after it."""

    parent: str
    axis: Triple
    travel: float | None = None  # rad to either side; None turns without end


class Link(NamedTuple):
    """A rigid part. At rest it is parallel to the vehicle, in whose frame `position` is."""

    name: str
    mass: float
    inertia: Triple
    solids: tuple[Solid, ...] = ()
    position: Triple = ORIGIN
    joint: Joint | None = None
    centre_of_mass: Triple = ORIGIN


def box_inertia(mass: float, size: Triple) -> Triple:
    x, y, z = (mass * side**2 / 12 for side in size)
    return y + z, x + z, x + y


def to_text(value: object) -> str:
    """A number, a flag or a tuple of numbers, as SDF and MJCF both spell it."""
    if isinstance(value, tuple):
        return " ".join(map(to_text, value))
    if isinstance(value, bool):
        return str(value).lower()
    return f"{value + 0.0:.12g}" if isinstance(value, float) else str(value)


def element(parent: ElementTree.Element, tag: str, **attributes: object) -> ElementTree.Element:
    """A new child of `parent`."""
    return ElementTree.SubElement(parent, tag, {k: to_text(v) for k, v in attributes.items()})

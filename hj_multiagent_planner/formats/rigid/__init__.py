"""A scenario as rigid bodies, in terms that any physics engine takes."""

from .parts import Joint, Link, Solid, Triple, element, to_text
from .scenery import Prop, Scenery, build_scenery
from .vehicles import (
    GRAVITY,
    DifferentialDrive,
    Multirotor,
    OmniBase,
    SteeredCar,
    Vehicle,
    build_fleet,
)

__all__ = [
    "GRAVITY",
    "DifferentialDrive",
    "Joint",
    "Link",
    "Multirotor",
    "OmniBase",
    "Prop",
    "Scenery",
    "Solid",
    "SteeredCar",
    "Triple",
    "Vehicle",
    "build_fleet",
    "build_scenery",
    "element",
    "to_text",
]

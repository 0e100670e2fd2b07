"""Links, solids and systems as SDF elements."""

import re
from xml.etree.ElementTree import Element

from ..rigid import Link, Solid, element, to_text
from .releases import Release

# Two solids collide when their masks share a bit. Moving obstacles collide with robots only.
FIXED, ON_RAILS, ROBOT = 0b01, 0b10, 0b11
AMPLE_TORQUE = 1e6  # N m; DART keeps a driven joint within its travel only if its torque is limited


def fill(parent: Element, /, **children: object) -> Element:
    """Add a child for each keyword. A dict nests, and a list repeats the tag."""
    for tag, given in children.items():
        for value in given if isinstance(given, list) else [given]:
            child = element(parent, tag)
            if isinstance(value, dict):
                fill(child, **value)
            else:
                child.text = to_text(value)
    return parent


def add_system(
    parent: Element, release: Release, system: str, library: str | None = None, **settings: object
) -> Element:
    """Load one of Gazebo's own systems. Most libraries are named after their class."""
    library = library or re.sub("(?<=.)(?=[A-Z])", "-", system).lower()
    filename, name = (
        f"{release.library}-{library}-system",
        f"{release.namespace}::systems::{system}",
    )
    return fill(element(parent, "plugin", filename=filename, name=name), **settings)


def add_link(model: Element, link: Link, mask: int) -> Element:
    node = fill(element(model, "link", name=link.name), pose=(*link.position, 0, 0, 0))
    inertia = dict(zip(("ixx", "iyy", "izz"), link.inertia, strict=True))
    inertial = {"pose": (*link.centre_of_mass, 0, 0, 0), "mass": link.mass, "inertia": inertia}
    fill(node, inertial=inertial)
    for solid in link.solids:
        _add_solid(node, solid, mask)
    if link.joint is not None:
        axis: dict[str, object] = {"xyz": link.joint.axis}
        if (travel := link.joint.travel) is not None:
            axis["limit"] = {"lower": -travel, "upper": travel, "effort": AMPLE_TORQUE}
        joint = element(model, "joint", name=joint_name(link.name), type="revolute")
        fill(joint, parent=link.joint.parent, child=link.name, axis=axis)
    return node


def joint_name(link: str) -> str:
    return f"{link}_joint"


def _add_solid(link: Element, solid: Solid, mask: int) -> None:
    radius = solid.size[0] / 2
    dimensions = {
        "box": {"size": solid.size},
        "cylinder": {"radius": radius, "length": solid.size[2]},
        "sphere": {"radius": radius},
    }
    placed = {
        "pose": (*solid.position, 0, 0, solid.yaw),
        "geometry": {solid.shape: dimensions[solid.shape]},
    }
    if solid.colour is not None:
        colour = (*(round(channel, 3) for channel in solid.colour), 1)
        visual = element(link, "visual", name=f"{solid.name}_visual")
        fill(visual, **placed, material={"ambient": colour, "diffuse": colour})
    if solid.friction is not None:
        surface = {
            "friction": {"ode": {"mu": solid.friction, "mu2": solid.friction}},
            "contact": {"collide_bitmask": mask},
        }
        fill(element(link, "collision", name=solid.name), **placed, surface=surface)

"""A scenario's rigid bodies and their motors, as MJCF."""

from collections.abc import Sequence
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np

from ..formats.rigid import GRAVITY, Link, Prop, Solid, element
from .mujoco_drives import Drive

STEP = 0.002  # s
AIR_DENSITY = 1.2  # kg/m³


def fleet_mjcf(drives: Sequence[Drive], props: Sequence[Prop]) -> str:
    """Every name begins with that of the agent or prop that it belongs to, and a slash."""
    root = Element("mujoco")
    element(root, "compiler", angle="radian", autolimits=True)
    element(
        root,
        "option",
        timestep=STEP,
        gravity=(0, 0, -GRAVITY),
        density=AIR_DENSITY,
        integrator="implicitfast",
        cone="elliptic",
    )
    # The default contact is so soft that a small robot would sink to its hull.
    element(element(root, "default"), "geom", solref=(2.5 * STEP, 1))
    world, actuators = element(root, "worldbody"), element(root, "actuator")
    contacts = element(root, "contact")
    for prop in props:
        body = element(world, "body", name=prop.name, mocap=any(prop.velocity))
        for solid in prop.solids:
            _add_solid(body, prop.name, solid, priority=0)
    for drive in drives:
        drive.add_motors(_add_vehicle(world, contacts, drive), actuators)
    return ElementTree.tostring(root, encoding="unicode")


def _add_vehicle(world: Element, contacts: Element, drive: Drive) -> Element:
    name, (base, *others) = drive.vehicle.agent.name, drive.vehicle.links
    position, angles = drive.vehicle.start_pose
    root = element(world, "body", name=name, pos=position, euler=angles)
    element(root, "freejoint", name=name)
    _add_contents(root, name, base)
    bodies = {base.name: (root, base)}
    for link in others:
        assert link.joint is not None
        parent_body, parent = bodies[link.joint.parent]
        offset = tuple(np.subtract(link.position, parent.position))
        body = element(parent_body, "body", name=f"{name}/{link.name}", pos=offset)
        element(contacts, "exclude", body1=name, body2=f"{name}/{link.name}")
        if (armature := drive.armature(link)) is not None:
            joint = {"name": f"{name}/{link.name}", "axis": link.joint.axis, "armature": armature}
            if link.joint.travel is not None:
                joint["range"] = (-link.joint.travel, link.joint.travel)
            element(body, "joint", **joint)
        _add_contents(body, name, link)
        bodies[link.name] = body, link
    return root


def _add_contents(body: Element, owner: str, link: Link) -> None:
    element(body, "inertial", pos=link.centre_of_mass, mass=link.mass, diaginertia=link.inertia)
    for solid in link.solids:
        _add_solid(body, f"{owner}/{link.name}", solid, priority=1)


def _add_solid(body: Element, prefix: str, solid: Solid, priority: int) -> None:
    """Of two solids in contact, the one of higher `priority` sets the friction."""
    if solid.friction is None:
        return
    x, y, z = (side / 2 for side in solid.size)
    element(
        body,
        "geom",
        name=f"{prefix}/{solid.name}",
        type=solid.shape,
        size={"box": (x, y, z), "cylinder": (x, z), "sphere": x}[solid.shape],
        pos=solid.position,
        euler=(0, 0, solid.yaw),
        friction=solid.friction,
        condim=3 if solid.friction else 1,
        priority=priority,
    )

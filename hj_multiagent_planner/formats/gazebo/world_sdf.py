"""The SDF world of a scenario. It refers to no other file."""

import math
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from ...problem import InvalidInput, Scenario
from ..rigid import GRAVITY, Link, Multirotor, Prop, Vehicle, build_fleet, build_scenery, element
from ..rigid.vehicles import BASE, HULL
from . import bridge
from .drives import adapted, add_drive
from .lidar import add_lidar
from .releases import Release
from .sdf import FIXED, ON_RAILS, ROBOT, add_link, add_system, fill, joint_name

STEP_NANOSECONDS = 4_000_000
ODOMETRY_RATE = 50  # Hz
PLANNING_FRAME = "map"


def world_sdf(scenario: Scenario, release: Release, lidar: bool = False) -> str:
    vehicles = [adapted(vehicle) for vehicle in build_fleet(scenario)]
    scenery = build_scenery(scenario)
    root = Element("sdf", version="1.9")
    world = element(root, "world", name=bridge.WORLD)
    _add_environment(world, release)
    if lidar:
        add_system(world, release, "Sensors", render_engine="ogre2")
    for prop in (scenery.floor, *scenery.obstacles):
        _add_prop(world, prop, release)
    for vehicle in vehicles:
        _add_vehicle(world, vehicle, release, lidar)
    if flyers := [vehicle.agent.name for vehicle in vehicles if isinstance(vehicle, Multirotor)]:
        _add_first_hover(world, flyers, release)
    ElementTree.indent(root)
    return f'<?xml version="1.0"?>\n{ElementTree.tostring(root, encoding="unicode")}\n'


def _add_environment(world: Element, release: Release) -> None:
    physics = element(world, "physics", name="default", type="dart")
    fill(physics, max_step_size=STEP_NANOSECONDS / 1e9, real_time_factor=1)
    fill(world, gravity=(0, 0, -GRAVITY))
    for system in ("Physics", "Contact", "UserCommands", "SceneBroadcaster"):
        add_system(world, release, system)
    sun = element(world, "light", name="the-sun", type="directional")
    fill(sun, cast_shadows=True, diffuse=(0.8, 0.8, 0.8, 1), direction=(-0.4, 0.2, -0.9))


def _add_prop(world: Element, prop: Prop, release: Release) -> None:
    model = element(world, "model", name=prop.name)
    speed = math.hypot(*prop.velocity)
    # The mass sits in the obstacle, which may be far from the world's origin.
    link = Link(BASE, 1e3, (1e3, 1e3, 1e3), prop.solids, centre_of_mass=prop.solids[0].position)
    add_link(model, link, ON_RAILS if speed else FIXED)
    if not speed:
        fill(model, static=True)
        return
    rail = element(model, "joint", name=joint_name(BASE), type="prismatic")
    fill(rail, parent="world", child=BASE, axis={"xyz": tuple(v / speed for v in prop.velocity)})
    add_system(
        model, release, "JointController", joint_name=joint_name(BASE), initial_velocity=speed
    )


def _add_vehicle(world: Element, vehicle: Vehicle, release: Release, lidar: bool) -> None:
    name = vehicle.agent.name
    if name == "world":
        raise InvalidInput("SDF reserves the name world: give that agent another name")
    position, angles = vehicle.start_pose
    model = fill(element(world, "model", name=name), pose=(*position, *angles))
    base, *_ = [add_link(model, link, ROBOT) for link in vehicle.links]
    bumper = element(base, "sensor", name="bumper", type="contact")
    hull = [solid.name for solid in vehicle.links[0].solids if solid.name.startswith(HULL)]
    fill(bumper, contact={"collision": hull, "topic": bridge.contact_topic(name)})
    if lidar and vehicle.agent.model.space == 2:
        add_lidar(base, vehicle, release)
    add_drive(vehicle, model, release)
    add_system(
        model,
        release,
        "OdometryPublisher",
        odom_topic=bridge.odometry_topic(name),
        odom_frame=PLANNING_FRAME,
        robot_base_frame=f"{name}/base_link",
        odom_publish_frequency=ODOMETRY_RATE,
        dimensions=vehicle.agent.model.space,
    )


def _add_first_hover(world: Element, flyers: list[str], release: Release) -> None:
    """Command a hover at the first step. Until its first command, a multicopter falls."""
    trigger = add_system(world, release, "TriggeredPublisher")
    clock = element(trigger, "input", type=f"{release.messages}.Clock", topic=bridge.CLOCK_TOPIC)
    element(clock, "match", field="sim.sec").text = "0"
    element(clock, "match", field="sim.nsec").text = str(STEP_NANOSECONDS)
    for name in flyers:
        twist = f"{release.messages}.Twist"
        element(trigger, "output", type=twist, topic=bridge.command_topic(name)).text = "linear {}"

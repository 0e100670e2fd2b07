import math
import subprocess
from xml.etree import ElementTree

import numpy as np
import pytest
import yaml

from hj_multiagent_planner.formats import load_scenario
from hj_multiagent_planner.formats.gazebo import RELEASES, export_gazebo
from hj_multiagent_planner.models import (
    AccelAckermann,
    AccelCar,
    Ackermann,
    Car,
    DoubleIntegrator,
    Isotropic,
    Quadcopter,
)
from hj_multiagent_planner.problem import (
    Agent,
    Box,
    Circle,
    Footprint,
    InvalidInput,
    OccupancyMap,
    Polygon,
    Scenario,
    Sphere,
)

EXAMPLES = ["six_cars_si", "two_ackermann_si", "four_quadcopters_si", "mixed_fleet_si"]
EVERYTHING = Scenario(
    agents=(
        Agent("car", Car(), (1, 1, 0.5), (2, 1), radius=0.2),
        Agent("van", Ackermann(min_turning_radius=3), (5, 5), (9, 5), box=Footprint(3, 2, 0.5)),
        Agent("cart", AccelCar(), (1, 2), (2, 2), box=Footprint(0.5, 0.25)),
        Agent("rc", AccelAckermann(), (1, 7), (2, 7), footprint="[[.5, 0], [-.2, .2], [-.2, -.2]]"),
        Agent("omni", Isotropic(), (1, 3), (2, 3), radius=0.2),
        Agent("puck", DoubleIntegrator(), (1, 4), (2, 4), radius=0.2),
        Agent("quad", Quadcopter(9.81, 2, 16), (1, 5, 1), (2, 5, 1), radius=0.25),
    ),
    obstacles=(
        Circle((3, 1), 0.3, hidden=True),
        Sphere((3, 2, 1), 0.3, velocity=(0.3, 0, -0.4), name="<ball> & chain"),
        Box((3, 9), (1, 0.2), yaw=0.5),
        Box((5, 9, 2), (1, 1, 1)),
        Polygon(((8, 1), (10, 1), (9, 2), (10, 3), (8, 3))),
    ),
    map=OccupancyMap(np.eye(12, k=10, dtype=bool), 1.0),
)


def exported(scenario, folder, release="harmonic"):
    files = export_gazebo(scenario, folder, release)
    return ElementTree.parse(files.world).find("world"), yaml.safe_load(files.bridge.read_text())


def system(parent, name):
    (found,) = [p for p in parent.findall("plugin") if p.get("name").endswith(f"::{name}")]
    return found


def numbers(text):
    return [float(word) for word in text.split()]


def check_sdf(path):
    result = subprocess.run(["ign", "sdf", "-k", path], capture_output=True, text=True, timeout=60)
    # The tool can exit 0 after an error, so its words count too.
    complaints = "Error" in result.stderr or "Warning" in result.stderr
    return result.returncode == 0 and result.stdout.strip() == "Valid." and not complaints


@pytest.mark.needs("ign")
@pytest.mark.parametrize("release", RELEASES)
@pytest.mark.parametrize("name", [*EXAMPLES, "everything"])
def test_worlds_pass_the_sdf_check(name, release, tmp_path):
    scenario = EVERYTHING if name == "everything" else load_scenario(name)
    assert check_sdf(export_gazebo(scenario, tmp_path, release).world)


@pytest.mark.needs("ign")
def test_the_sdf_check_sees_a_broken_world(tmp_path):
    world = export_gazebo(EVERYTHING, tmp_path).world
    world.write_text(world.read_text().replace("<child>left_wheel", "<child>missing"))
    assert not check_sdf(world)


def world_topics(world):
    """(topic, message, direction) of what the systems serve, by Gazebo's naming rules."""
    topics = {(f"/world/{world.get('name')}/clock", "Clock", "GZ_TO_ROS")}
    for plugin in world.findall("model/plugin"):
        kind, setting = plugin.get("name").rpartition("::")[2], plugin.findtext
        if kind in ("DiffDrive", "AckermannSteering", "VelocityControl"):
            topics.add((setting("topic"), "Twist", "ROS_TO_GZ"))
        elif kind == "MulticopterVelocityControl":
            topic = f"{setting('robotNamespace')}/{setting('commandSubTopic')}"
            topics.add((topic, "Twist", "ROS_TO_GZ"))
        elif kind == "OdometryPublisher":
            topics.add((setting("odom_topic"), "Odometry", "GZ_TO_ROS"))
    return topics


@pytest.mark.parametrize(("release", "package"), [("harmonic", "gz"), ("fortress", "ignition")])
def test_the_bridge_carries_exactly_the_topics_of_the_world(release, package, tmp_path):
    world, bridge = exported(EVERYTHING, tmp_path, release)
    bridged = [
        (e["gz_topic_name"], e["gz_type_name"].removeprefix(f"{package}.msgs."), e["direction"])
        for e in bridge
    ]
    assert sorted(bridged) == sorted(world_topics(world))


def test_each_robot_is_bridged_to_its_own_ros_topics(tmp_path):
    world, bridge = exported(EVERYTHING, tmp_path)
    entries = {entry["ros_topic_name"]: entry for entry in bridge}
    assert entries.pop("/clock")["ros_type_name"] == "rosgraph_msgs/msg/Clock"
    for agent in EVERYTHING.agents:
        odometry, command = entries.pop(f"{agent.name}/odom"), entries.pop(f"{agent.name}/cmd_vel")
        publisher = system(world.find(f"model[@name='{agent.name}']"), "OdometryPublisher")
        assert odometry["ros_type_name"] == "nav_msgs/msg/Odometry"
        assert odometry["gz_topic_name"] == publisher.findtext("odom_topic")
        # The drive's own dead reckoning, which starts at zero, must not be mixed in.
        assert odometry["gz_topic_name"] != f"/model/{agent.name}/odometry"
        assert publisher.findtext("odom_frame") == "map"
        assert int(publisher.findtext("dimensions")) == agent.model.space
        assert command["ros_type_name"] == "geometry_msgs/msg/Twist"
        assert command["gz_topic_name"] == f"/model/{agent.name}/cmd_vel"
    assert not entries


@pytest.mark.parametrize(
    ("release", "library", "namespace"),
    [("harmonic", "gz-sim-", "gz::sim::"), ("fortress", "ignition-gazebo-", "ignition::gazebo::")],
)
def test_systems_are_named_for_the_release(release, library, namespace, tmp_path):
    world, _ = exported(EVERYTHING, tmp_path, release)
    loaded = {(plugin.get("filename"), plugin.get("name")) for plugin in world.iter("plugin")}
    libraries = {
        "Physics": "physics",
        "Contact": "contact",
        "UserCommands": "user-commands",
        "SceneBroadcaster": "scene-broadcaster",
        "TriggeredPublisher": "triggered-publisher",
        "JointController": "joint-controller",
        "DiffDrive": "diff-drive",
        "AckermannSteering": "ackermann-steering",
        "VelocityControl": "velocity-control",
        "MulticopterMotorModel": "multicopter-motor-model",
        "MulticopterVelocityControl": "multicopter-control",
        "OdometryPublisher": "odometry-publisher",
    }
    assert loaded == {
        (f"{library}{file}-system", f"{namespace}systems::{name}")
        for name, file in libraries.items()
    }


def test_systems_name_only_joints_and_links_that_exist(tmp_path):
    world, _ = exported(EVERYTHING, tmp_path)
    named = 0
    for model in world.findall("model"):
        for setting in model.findall("plugin//*"):
            for part in ("joint", "link"):
                if part in setting.tag.lower():
                    assert model.find(f"{part}[@name='{setting.text}']") is not None
                    named += 1
    assert named == 2 + 4 + 2 + 4 + 13 + 1


def test_a_world_needs_no_other_file(tmp_path):
    world, _ = exported(EVERYTHING, tmp_path)
    assert not {"uri", "include", "mesh"} & {node.tag for node in world.iter()}


def test_robots_start_where_the_scenario_says(tmp_path):
    world, _ = exported(EVERYTHING, tmp_path)
    assert numbers(world.findtext("model[@name='car']/pose")) == [1, 1, 0, 0, 0, 0.5]
    assert numbers(world.findtext("model[@name='quad']/pose")) == [1, 5, 1, 0, 0, 0]


def test_steering_reaches_the_turning_radius(tmp_path):
    world, _ = exported(EVERYTHING, tmp_path)
    setting = system(world.find("model[@name='van']"), "AckermannSteering").findtext
    tightest = float(setting("wheel_base")) / math.sin(float(setting("steering_limit")))
    assert tightest == pytest.approx(3)


def test_quadcopters_are_told_to_hover_at_the_first_step(tmp_path):
    world, _ = exported(EVERYTHING, tmp_path)
    trigger = system(world, "TriggeredPublisher")
    when = {match.get("field"): int(match.text) for match in trigger.findall("input/match")}
    step = float(world.findtext("physics/max_step_size"))
    assert when == {"sim.sec": 0, "sim.nsec": round(step * 1e9)}
    assert [output.get("topic") for output in trigger.findall("output")] == ["/model/quad/cmd_vel"]


def test_a_moving_obstacle_slides_at_its_velocity(tmp_path):
    world, _ = exported(EVERYTHING, tmp_path)
    ball = world.find("model[@name='obstacle-1']")
    speed = float(system(ball, "JointController").findtext("initial_velocity"))
    direction = np.array(numbers(ball.findtext("joint/axis/xyz")))
    assert speed * direction == pytest.approx([0.3, 0, -0.4])


@pytest.mark.parametrize(
    ("scenario", "release", "message"),
    [
        (Scenario((Agent("q", Quadcopter(), (0, 0, 1), (1, 0, 1), 0.2),)), "harmonic", "gravity"),
        (Scenario((Agent("world", Car(), (0, 0), (1, 0), 0.2),)), "harmonic", "another name"),
        (EVERYTHING, "classic", "harmonic .* or fortress"),
    ],
)
def test_a_refused_export_leaves_the_earlier_one(scenario, release, message, tmp_path):
    before = [path.read_text() for path in export_gazebo(EVERYTHING, tmp_path)]
    with pytest.raises(InvalidInput, match=message):
        export_gazebo(scenario, tmp_path, release)
    assert sorted(path.read_text() for path in tmp_path.iterdir()) == sorted(before)


@pytest.mark.parametrize("release", RELEASES)
def test_ground_robots_carry_a_bridged_lidar(release, tmp_path):
    scenario = load_scenario("mixed_fleet_si")
    files = export_gazebo(scenario, tmp_path, release, lidar=True)
    world = ElementTree.parse(files.world).find("world")
    lidars = world.findall("model/link/sensor[@type='gpu_lidar']")
    bridged = {
        entry["gz_topic_name"]: entry["ros_topic_name"]
        for entry in yaml.safe_load(files.bridge.read_text())
        if entry["ros_type_name"] == "sensor_msgs/msg/LaserScan"
    }
    on_ground = [f"{agent.name}/scan" for agent in scenario.agents if agent.model.space == 2]
    assert [bridged.pop(it.findtext("topic")) for it in lidars] == on_ground and not bridged
    assert system(world, "Sensors").findtext("render_engine") == "ogre2"


@pytest.mark.needs("ign")
def test_a_world_with_lidars_passes_the_sdf_check(tmp_path):
    world = export_gazebo(load_scenario("warehouse"), tmp_path, "fortress", lidar=True).world
    assert check_sdf(world)

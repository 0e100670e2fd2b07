"""Scans, clouds and costmap updates, as the nodes read them."""

import math

import numpy as np
import pytest
from geometry_msgs.msg import TransformStamped
from nav_msgs.msg import OccupancyGrid
from ros_rig import LONE, car
from sensor_msgs.msg import LaserScan, PointCloud2, PointField
from visualization_msgs.msg import MarkerArray

from hj_multiagent_planner.fleet.perception.scan import CENTRED, HEIGHT_BAND
from hj_multiagent_planner.fleet.status import Code
from hj_multiagent_planner.problem import InvalidInput
from hj_multiagent_planner.ros.common import qos
from hj_multiagent_planner.ros.common.clock import time_msg
from hj_multiagent_planner.ros.conversions.scans import laser_scan, point_cloud
from hj_multiagent_planner.ros.conversions.transforms import set_orientation
from hj_multiagent_planner.ros.launch import description
from hj_multiagent_planner.ros.planner.node import PlannerNode
from hj_multiagent_planner.ros.sim.lidars import laser_scan_msg
from hj_multiagent_planner.ros.sim.sensor_recorder import SensorRecorder
from hj_multiagent_planner.sim.lidar import Lidar

BOX = {"shape": "box", "center": [1.0, 0.05], "size": [0.3, 0.5], "hidden": True}


def scan_msg(frame="a/base_link"):
    """Something a metre to the scanner's left."""
    ranges = np.full(360, math.inf)
    ranges[267:273] = 1.0
    return laser_scan_msg(Lidar(), ranges, 0.0, frame)


def cloud_msg(points, order="<", kind="f4", padding=0):
    """In two rows, with another field first."""
    rows = np.zeros((2, len(points) // 2), [(name, order + kind) for name in "izyx"])
    rows["x"], rows["y"], rows["z"] = np.reshape(points, (2, -1, 3)).transpose(2, 0, 1)
    datatype = PointField.FLOAT32 if kind == "f4" else PointField.FLOAT64
    return PointCloud2(
        height=2,
        width=rows.shape[1],
        fields=[
            PointField(name=name, offset=offset, datatype=datatype, count=1)
            for name, (_, offset) in rows.dtype.fields.items()
        ],
        is_bigendian=order == ">",
        point_step=rows.itemsize,
        row_step=rows[0].nbytes + padding,
        data=b"".join(row.tobytes() + bytes(padding) for row in rows),
    )


POST = [(1.5, y, z) for z in (0.0, 0.5) for y in np.linspace(-0.1, 0.1, 20)]


def keep_sending(rig, topic, message):
    publisher = rig.publisher(type(message), topic, qos.best_effort())

    def send():
        message.header.stamp = time_msg(rig.time)
        publisher.publish(message)

    rig.each_step.append(send)


def known(rig):
    return [it.center for it in rig.planner._loop.supervisor.obstacles(rig.time).values()]


def warnings(rig):
    return " ".join(rig.planner._loop.guard.recent_warnings())


@pytest.mark.parametrize("layout", [{}, {"order": ">"}, {"kind": "f8", "padding": 8}])
def test_a_cloud_is_read_in_any_layout(layout):
    scan = point_cloud(cloud_msg(POST, **layout), CENTRED, HEIGHT_BAND)
    assert len(scan.points) > 5 and scan.points.real == pytest.approx(1.5, abs=0.01)


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda it: it.fields.pop(), "a field x"),
        (lambda it: setattr(it.fields[1], "datatype", PointField.INT8), "a field z"),
        (lambda it: setattr(it.fields[1], "offset", 14), "beyond its point_step"),
        (lambda it: it.data.pop(), "do not hold"),
        (lambda it: setattr(it, "row_step", 4), "do not hold"),
        (lambda it: setattr(it, "width", 2**31), "the most is"),
    ],
)
def test_a_malformed_cloud_names_its_cause(spoil, cause):
    spoil(message := cloud_msg(POST))
    with pytest.raises(InvalidInput, match=cause):
        point_cloud(message, CENTRED, HEIGHT_BAND)


def test_an_empty_cloud_is_valid_and_a_scan_must_fit_its_angles():
    assert not len(point_cloud(PointCloud2(), CENTRED, HEIGHT_BAND).points)
    message = scan_msg()
    message.ranges = message.ranges[:100]
    with pytest.raises(InvalidInput, match="100 ranges, but its angles call for 360"):
        laser_scan(message, CENTRED, HEIGHT_BAND)


@pytest.mark.parametrize(
    ("frame", "parameters", "place"),
    [
        ("base_link", {}, (0, 1)),
        ("laser", {"a.scan_mount": f"0.2 0 0.1 0 0 {math.pi}"}, (0.2, -1)),
        ("laser", {}, (0.2, -1)),
    ],
    ids=["base_link", "parameter", "tf2"],
)
def test_a_scan_is_placed_by_its_mount(rig, frame, parameters, place):
    rig.load(LONE).add(PlannerNode, scan_topic="scan", wait_for_goals=True, **parameters)
    if frame == "laser" and not parameters:
        tf2 = pytest.importorskip("tf2_msgs.msg", reason="tf2 has no wheel")
        mount = TransformStamped(child_frame_id="laser")
        mount.header.frame_id, mount.transform.translation.x = "base_link", 0.2
        set_orientation(mount.transform.rotation, 0.0, 0.0, math.pi)
        static = rig.publisher(tf2.TFMessage, "a/tf_static", qos.latched())
        static.publish(tf2.TFMessage(transforms=[mount]))
    rig.stand("a", 0, 0)
    keep_sending(rig, "a/scan", scan_msg(frame))
    assert all(math.dist(it, place) < 0.06 for it in rig.until(lambda: known(rig)))


def test_a_cloud_becomes_an_obstacle(rig):
    rig.load(LONE).add(PlannerNode, cloud_topic="points", wait_for_goals=True)
    rig.stand("a", 0, 0, math.pi / 2)
    keep_sending(rig, "a/points", cloud_msg(POST))
    assert all(math.dist(it, (0, 1.5)) < 0.12 for it in rig.until(lambda: known(rig)))


@pytest.mark.parametrize(
    ("message", "cause"),
    [
        (LaserScan(), "1 to 10000 ranges"),
        (scan_msg("laser"), "scan_mount"),
        (scan_msg("map"), "sensor's frame"),
    ],
)
def test_a_robot_whose_scans_are_dropped_is_held(rig, message, cause):
    rig.load([*LONE, car("b", [0, 2, 0], [1, 2, 0])])
    rig.add(PlannerNode, scan_topic="scan", patience=0.3, **{"b.scan_topic": "none"})
    rig.stand("a", 0, 0)
    rig.stand("b", 0, 2)
    keep_sending(rig, "a/scan", message)
    rig.advance(1)
    assert [it.fault.code for it in rig.status().agents] == [Code.DETECTIONS_SILENT, Code.NONE]
    assert "a/scan" in warnings(rig) and cause in warnings(rig)


def test_costmap_updates_change_the_map(rig):
    kind = pytest.importorskip("map_msgs.msg", reason="map_msgs has no wheel").OccupancyGridUpdate
    rig.load(LONE).add(PlannerNode, wait_for_goals=True, map_threshold=100)
    store, grid = rig.planner._loop.supervisor.fleet.store, OccupancyGrid(data=[0] * 1200)
    grid.info.width, grid.info.height, grid.info.resolution = 40, 30, 0.1
    rig.publisher(OccupancyGrid, "map", qos.latched()).publish(grid)
    rig.stand("a", 1, 1)
    rig.until(lambda: store.map)
    updates = rig.publisher(kind, "map_updates")
    updates.publish(kind(x=39, y=0, width=2, height=1, data=[100, 100]))
    updates.publish(kind(x=10, y=10, width=1, height=1, data=[100]))  # the robot itself
    updates.publish(kind(x=30, y=20, width=2, height=1, data=[99, 100]))
    rig.until(lambda: store.map.occupied.any())
    assert np.argwhere(store.map.occupied).tolist() == [[20, 31]]
    assert "exceed the 40 × 30 map" in warnings(rig)


@pytest.mark.slow
def test_a_simulated_robot_drives_round_a_box_that_only_its_lidar_shows(rig):
    rig.simulate(LONE, [BOX], scan_topic="scan", scan_mount=f"0.1 0 0 1 0 {math.pi}")
    markers, frames = rig.listen(MarkerArray, "markers"), []
    rig.recorder.sensors = SensorRecorder(rig.recorder, frames)
    rig.until_state("arrived")
    assert rig.clearance() > 0.04
    assert not rig.planner._loop.supervisor.knows("scenario/0")
    assert {"scans", "scanned"} <= {it.ns for array in markers() for it in array.markers}
    seen = np.vstack([*frames[-1].layer, *frames[-1].returns.values()])
    assert (np.abs(seen - BOX["center"]) < (0.3, 0.4)).all()


def test_only_ground_robots_carry_a_lidar():
    processes = description.simulation("mixed_fleet", "external", sensor="lidar")
    assert all(it.parameters["scan_topic"] == "scan" for it in processes)
    assert not processes[1].parameters["publish_scans"]
    with pytest.raises(InvalidInput, match="only ground robots"):
        description.simulation("four_quadcopters", sensor="lidar")

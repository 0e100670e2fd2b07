"""The live view in a real browser, against `hj-planner sim --view`."""

import io
import re
import signal
import socket
import subprocess
import sys
import time
from contextlib import contextmanager

import numpy as np
import pytest
from PIL import Image
from viz_browser import browser_page

pytestmark = pytest.mark.needs("rclpy", "viser")

PATIENCE = 120  # s; covers a first compilation
# Slow enough to be still under way when the browser has loaded.
SCENARIO = """
format: 1
agents:
  - {name: rover, model: car, radius: 0.2, start: [-2, 0, 0], goal: [2, 0, 0],
     limits: &slow {max_speed: 0.01}}
  - {name: north, model: car, radius: 0.2, start: [2, 1.6, 3.14], goal: [-2, 1.6], limits: *slow}
  - {name: south, model: car, radius: 0.2, start: [-2, -1.6, 0], goal: [2, -1.6], limits: *slow}
"""


def eventually(condition):
    deadline = time.monotonic() + PATIENCE
    while not (result := condition()):
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.1)
    return result


def listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


@contextmanager
def simulation(scenario):
    with socket.create_server(("127.0.0.1", 0)) as holder:
        port = holder.getsockname()[1]
    command = [sys.executable, "-m", "hj_multiagent_planner.cli", "sim", str(scenario), "--view"]
    options = ["--view-port", str(port), "--namespace", "watched"]
    # Rendering without a GPU starves the nodes, which must not pass for a fault.
    for setting in ("silence_timeout=10.0", "latency=0.7", "detection_timeout=0.0"):
        options += ["--param", setting]
    with subprocess.Popen([*command, *options], cwd=scenario.parent) as process:
        try:
            eventually(lambda: listening(port) or process.poll() is not None)
            yield f"http://127.0.0.1:{port}"
        finally:
            process.send_signal(signal.SIGINT)
    assert not listening(port)


@pytest.fixture
def ros():
    import rclpy

    rclpy.init()
    yield rclpy
    rclpy.shutdown()


@pytest.fixture
def rover_path(ros):
    """A function that gives the (x, y) of the rover's latest published path."""
    from nav_msgs.msg import Path

    from hj_multiagent_planner.ros.common import qos

    node, paths = ros.create_node("watcher"), []
    node.create_subscription(Path, "watched/rover/path", paths.append, qos.latched())

    def latest():
        eventually(lambda: ros.spin_once(node, timeout_sec=0.05) or (paths and paths[-1].poses))
        return np.array([(p.pose.position.x, p.pose.position.y) for p in paths[-1].poses])

    return latest


def fact(page, name):
    return eventually(lambda: re.search(rf"{name}\s+(.+)", page.inner_text("#status")))[1].strip()


def click_scene(page, right=0.0, down=0.0):
    """Click this many canvas heights from the middle of the scene."""
    box = page.locator("canvas").first.bounding_box()
    x, y = box["x"] + box["width"] / 2, box["y"] + box["height"] / 2
    page.mouse.click(x + right * box["height"], y + down * box["height"])


def middle_strip(page):
    """The rows at which the middle of the scene shows an obstacle, and the rover's path."""
    box = page.locator("canvas").first.bounding_box()
    strip = box | {"x": box["x"] + box["width"] / 2 - 5, "width": 10}
    picture = Image.open(io.BytesIO(page.screenshot(clip=strip))).convert("HSV")
    hue, saturation, _ = np.asarray(picture, float).transpose(2, 0, 1)
    amber, blue = (abs(hue - target) < 8 for target in (32, 142))
    return [np.flatnonzero((found & (saturation > 60)).any(axis=1)) for found in (amber, blue)]


def shows_detour(page, straight):
    obstacle, path = middle_strip(page)
    return len(obstacle) > 30 and len(path) and abs(path - straight).min() > 30


@pytest.mark.needs("playwright", "chromium")
def test_clicks_drop_an_obstacle_stop_the_fleet_and_move_a_goal(tmp_path, rover_path):
    (scenario := tmp_path / "lanes.yaml").write_text(SCENARIO)
    with simulation(scenario) as url, browser_page() as page:
        requests = []
        page.on("request", lambda request: requests.append(request.url))
        page.set_default_timeout(1000 * PATIENCE)
        page.goto(url)
        page.locator(".mantine-Notification-closeButton").click()  # a warning about the GPU
        eventually(lambda: fact(page, "State") == "moving" and len(middle_strip(page)[1]))
        obstacle, straight = middle_strip(page)
        assert abs(rover_path()[:, 1]).max() < 0.1 and not len(obstacle)
        replans = int(fact(page, "Replans"))

        click_scene(page)
        eventually(lambda: int(fact(page, "Replans")) > replans)
        eventually(lambda: abs(rover_path()[:, 1]).max() > 0.3)
        eventually(lambda: shows_detour(page, straight.mean()))
        assert re.fullmatch(r"\d+ ms", fact(page, "Solve time"))
        assert float(fact(page, "Clearance").removesuffix(" m")) > 0
        page.screenshot(path=tmp_path / "live_view.png")

        page.get_by_role("button", name="Stop").click()
        eventually(lambda: fact(page, "State") == "stopped")
        page.get_by_role("button", name="Resume").click()
        eventually(lambda: fact(page, "State") == "moving")

        page.locator("input[value='drops an obstacle']:visible").click()
        page.get_by_role("option", name="moves a goal").click()
        page.get_by_text("Click a vehicle").wait_for()
        click_scene(page, right=0.25, down=0.12)
        eventually(lambda: rover_path()[-1, 1] < -0.3)
        assert all(url in request for request in requests)


@pytest.fixture
def view(ros):
    from viz_cases import UTM, two_cars

    from hj_multiagent_planner.ros.sim.view_node import create

    node = create(two_cars(*UTM)[0], port=0)
    yield node
    node.destroy_node()


def test_the_server_is_private_and_shows_messages_as_text(view):
    server = view.page._server
    assert server.get_host() == "127.0.0.1" and listening(server.get_port())
    view.page.report({"Fault": "obstacle <b>x</b>"})
    assert "obstacle &lt;b&gt;x&lt;/b&gt;" in view.page._facts.content


def test_markers_are_drawn_removed_and_expired_and_foreign_ones_do_no_harm(ros, view):
    from visualization_msgs.msg import Marker, MarkerArray
    from viz_cases import everything

    from hj_multiagent_planner.ros.conversions.markers import FleetMarkers

    scenario, plan = everything(flying=True)
    scene = FleetMarkers(scenario, "map").update(
        0.0,
        agents=scenario.agents,
        states={agent.name: agent.start_state for agent in scenario.agents},
        plan=plan,
        plan_start=0.0,
        obstacles={str(k): each for k, each in enumerate(scenario.obstacles)},
        obstacles_time=0.0,
        status="",
    )
    expected = {(marker.ns, marker.id) for marker in scene.markers} - {("floor", 0)}
    kinds = (Marker.MESH_RESOURCE, Marker.CUBE, Marker.CUBE, Marker.LINE_STRIP)
    mesh, broken, elsewhere, brief = (Marker(ns="x", id=k, type=t) for k, t in enumerate(kinds))
    mesh.header.frame_id = broken.header.frame_id = brief.header.frame_id = "map"
    broken.scale.x, elsewhere.header.frame_id, brief.lifetime.nanosec = np.nan, "odom", 10**8
    brief.pose.orientation.w = 0.0  # not a rotation
    publisher = view.create_publisher(MarkerArray, "markers", 10)

    def shows(keys):
        return eventually(
            lambda: ros.spin_once(view, timeout_sec=0) or view.page._shown.keys() == keys
        )

    eventually(publisher.get_subscription_count)
    publisher.publish(MarkerArray(markers=[*scene.markers, mesh, broken, elsewhere, brief]))
    assert shows(expected | {("x", 3)}) and shows(expected)
    publisher.publish(MarkerArray(markers=[Marker(ns="bodies", id=1, action=Marker.DELETE)]))
    assert shows(expected - {("bodies", 1)})
    publisher.publish(MarkerArray(markers=[Marker(action=Marker.DELETEALL)]))
    assert shows(set())


def test_a_click_lands_under_the_cursor_at_utm_coordinates(ros, view):
    from geometry_msgs.msg import PointStamped

    points = []
    listener = view.create_subscription(PointStamped, "clicked_point", points.append, 10)
    eventually(listener.get_publisher_count)
    view.page._click((0, 0, 5), (0.6, 0, 0.8))  # at the sky
    view.page._click((0, 1, 4), (0.6, 0, -0.8))
    eventually(lambda: ros.spin_once(view, timeout_sec=0.1) or points)
    assert (points[0].point.x, points[0].point.y) == pytest.approx((500_003, 4_649_781), abs=1e-6)

import math
from dataclasses import replace

import numpy as np
import pytest
from viz_cases import UTM, crowd, everything, two_cars

from hj_multiagent_planner.models import Car, Quadcopter
from hj_multiagent_planner.problem import (
    Agent,
    Circle,
    OccupancyMap,
    Plan,
    Scenario,
    Status,
    Trajectory,
)
from hj_multiagent_planner.viz import style
from hj_multiagent_planner.viz.scene.rviz import view_frame
from hj_multiagent_planner.viz.view_bounds import ViewBounds

pytestmark = pytest.mark.needs("rclpy")


def check_as_rviz_does(markers):
    """The rules of rviz_default_plugins' MarkerCommon and of its marker classes."""
    assert len({(marker.ns, marker.id) for marker in markers}) == len(markers)
    for marker in markers:
        if marker.action == marker.DELETE:
            continue
        assert marker.action == marker.ADD and marker.header.frame_id == "map"
        turn, colour, count = marker.pose.orientation, marker.color, len(marker.points)
        vectors = [marker.pose.position, marker.scale, *marker.points]
        assert np.isfinite([(v.x, v.y, v.z) for v in vectors]).all()
        assert math.hypot(turn.x, turn.y, turn.z, turn.w) == pytest.approx(1)
        assert min(marker.scale.x, marker.scale.y, marker.scale.z) > 0
        assert all(0 <= part <= 1 for part in (colour.r, colour.g, colour.b)) and 0 < colour.a <= 1
        assert {
            marker.LINE_STRIP: count >= 2,
            marker.LINE_LIST: count > 0 and count % 2 == 0,
            marker.TRIANGLE_LIST: count > 0 and count % 3 == 0,
            marker.TEXT_VIEW_FACING: marker.text.strip() and marker.text.isascii(),
        }.get(marker.type, count == 0)


class Viewer:
    """Keeps what a subscriber would show, from messages that have been on the wire."""

    def __init__(self, scenario, plan):
        from hj_multiagent_planner.ros.conversions.markers import FleetMarkers

        self.source, self.scenario, self.plan = FleetMarkers(scenario, "map"), scenario, plan
        self.shown = {}

    def update(self, now, **changes):
        from rclpy.serialization import deserialize_message, serialize_message

        pairs = zip(self.scenario.agents, self.plan.agents, strict=True)
        usual = {
            "agents": self.scenario.agents,
            "states": {agent.name: part.state_at(agent.model, now) for agent, part in pairs},
            "plan": self.plan,
            "plan_start": 0.0,
            "obstacles": {str(k): each for k, each in enumerate(self.scenario.obstacles)},
            "obstacles_time": 0.0,
            "status": "moving → plan 1",
        }
        array = self.source.update(now, **usual | changes)
        markers = deserialize_message(serialize_message(array), type(array)).markers
        check_as_rviz_does(markers)
        for marker in markers:
            if marker.action == marker.DELETE:
                del self.shown[marker.ns, marker.id]
            else:
                self.shown[marker.ns, marker.id] = marker
        return markers

    def group(self, namespace):
        return [marker for key, marker in sorted(self.shown.items()) if key[0] == namespace]

    def click(self, x, y, frame="map"):
        from geometry_msgs.msg import Point, PoseStamped

        pose = PoseStamped()
        pose.header.frame_id, pose.pose.position = frame, Point(x=float(x), y=float(y))
        routed = self.source.route_goal(pose)
        return routed and (routed[0], routed[1].header.frame_id, place(routed[1]))


def place(marker):
    return marker.pose.position.x, marker.pose.position.y, marker.pose.position.z


def rgb(marker):
    return pytest.approx((marker.color.r, marker.color.g, marker.color.b))


def deleted(markers):
    return {(marker.ns, marker.id) for marker in markers if marker.action == marker.DELETE}


@pytest.mark.parametrize("flying", [False, True])
def test_the_whole_scene_is_shown_and_nothing_flickers(flying):
    viewer = Viewer(*everything(flying))
    for now in np.arange(0, 3.9, 0.3):
        assert not deleted(viewer.update(now))
    names = [agent.name for agent in viewer.scenario.agents]
    assert [marker.text for marker in viewer.group("names")] == names
    for namespace in ("bodies", "goals", "planned"):
        colours = [style.agent_colour(slot) for slot in range(len(names))]
        assert list(map(rgb, viewer.group(namespace))) == colours
    assert len(viewer.group("obstacles")) == len(viewer.scenario.obstacles)
    assert place(viewer.group("obstacles")[0])[0] == pytest.approx(-2 + 0.3 * now)
    assert place(viewer.group("bodies")[1])[0] == pytest.approx(-3 + now + 0.2)
    assert all(map(viewer.group, ("travelled", "map", "slow_zones", "bounds", "floor", "status")))


def test_a_footprint_and_a_downwash_are_shown_at_their_sizes():
    points = [(0.5, 0), (-0.2, 0.2), (-0.2, -0.3)]
    agents = (
        Agent("base", Car(), (1, 2), (1, 2, 0), footprint=points),
        Agent("drone", Quadcopter(), (0, 0, 1), (0, 0, 1), radius=0.1, downwash=0.4),
    )
    parts = [Trajectory(agent.name, [0], [agent.start_state], []) for agent in agents]
    viewer = Viewer(Scenario(agents), Plan(Status.SOLVED, parts))
    viewer.update(0.0)
    base, (wash,) = viewer.group("bodies")[0], viewer.group("downwash")
    assert place(base)[:2] == (1, 2)
    assert {(round(p.x, 6), round(p.y, 6)) for p in base.points} == set(points)
    assert (place(wash), wash.scale.x, wash.scale.z) == ((0, 0, 1), 0.2, 0.8)


def test_only_changes_are_sent_until_a_refresh_for_late_viewers():
    viewer = Viewer(*two_cars())
    still = {agent.name: agent.start_state for agent in viewer.scenario.agents}
    whole = viewer.update(0.0, states=still)
    assert not viewer.update(0.1, states=still)
    assert viewer.update(2.1, states=still) == whole


def test_only_stale_markers_are_deleted():
    viewer = Viewer(*two_cars())
    rocks = {name: Circle((k, 3), 0.2) for k, name in enumerate("abc")}
    viewer.update(0.0, obstacles=rocks)
    del rocks["b"]
    assert deleted(viewer.update(0.1, obstacles=rocks)) == {("obstacles", 1)}
    assert deleted(viewer.update(4.1, obstacles=rocks)) == {("planned", 0), ("planned", 1)}


def test_colours_and_ids_survive_departures_and_arrivals():
    viewer = Viewer(*two_cars())
    east, west = viewer.scenario.agents
    guest, states = replace(east, name="guest"), {n: np.zeros(3) for n in ("east", "west", "guest")}
    for agents, slots in (([west], [1]), ([guest, west], [1, 2]), ([guest, east], [0, 2])):
        viewer.update(0.0, agents=agents, states=states)
        bodies = [(marker.id, rgb(marker)) for marker in viewer.group("bodies")]
        assert bodies == [(slot, style.agent_colour(slot)) for slot in slots]


def test_new_goals_and_maps_are_drawn_and_a_broken_state_is_not():
    viewer = Viewer(*two_cars())
    east, west = viewer.scenario.agents
    viewer.update(0.0)
    viewer.source.set_map(OccupancyMap(np.zeros((5, 5), bool), 1.0))
    states = {"east": np.full(3, np.nan), "west": np.zeros(3)}
    viewer.update(0.1, agents=[replace(east, goal=(7, 8)), west], states=states)
    assert place(viewer.group("goals")[0])[:2] == (7, 8)
    assert len(viewer.group("bodies")) == len(viewer.group("map")) == 1


def test_traffic_and_memory_stay_bounded_on_an_endless_drive():
    viewer = Viewer(*crowd(1))
    sent = [viewer.update(1.0, states={"car0": np.array([k, 0, 0.0])}) for k in range(450)]
    assert max(sum(len(marker.points) for marker in markers) for markers in sent[1:]) < 60
    assert len(viewer.group("travelled")) == 10
    viewer.update(0.0)  # The simulation was reset.
    assert not viewer.group("travelled")


def test_a_pose_on_an_agent_selects_it_and_the_next_sends_it():
    viewer = Viewer(*everything(flying=True))
    assert viewer.click(0, 0) is None
    viewer.update(0.0)
    assert viewer.click(2.5, -2.5) == ("car", "map", (2.5, -2.5, 0))
    assert viewer.click(3.1, 0.1) is None
    viewer.update(0.0)
    assert place(viewer.group("selected")[0])[:2] == (3, 0)
    assert viewer.click(-2, 1) == ("quad", "map", (-2, 1, 2))
    assert viewer.click(-3, 0, "odom") == ("quad", "odom", (-3, 0, 0))
    viewer.update(0.0, agents=viewer.scenario.agents[:3])
    assert viewer.click(-2, 1) is None  # No other robot takes the place of one that has left.


def test_at_utm_coordinates_points_are_small_and_clicks_are_moved_back():
    viewer = Viewer(*two_cars(*UTM))
    viewer.update(0.0)
    viewer.update(1.0)
    assert max(abs(p.y) for marker in viewer.shown.values() for p in marker.points) < 10
    view_bounds = ViewBounds.around(viewer.scenario)
    goal = tuple(view_bounds.origin + np.array([1, 2, 0]))
    assert viewer.click(1, 2, view_frame(view_bounds, "map")) == ("east", "map", goal)


def test_hidden_obstacles_are_grey_until_discovered_and_a_click_drops_one():
    from geometry_msgs.msg import Point, PointStamped

    from hj_multiagent_planner.ros.conversions.markers import HiddenMarkers

    scenario, _ = two_cars()
    source = HiddenMarkers(scenario, "map")
    (grey,) = source.update(0.0, obstacles={"a": scenario.obstacles[0]}, obstacles_time=0.0).markers
    check_as_rviz_does([grey])
    assert rgb(grey) == style.HIDDEN
    assert deleted(source.update(0.1, obstacles={}, obstacles_time=0.1).markers) == {(grey.ns, 0)}

    click = PointStamped(point=Point(x=1.0, y=2.0, z=0.4))
    assert source.dropped_obstacle(click) is None
    click.header.frame_id = "map"
    assert source.dropped_obstacle(click) == Circle((1, 2), 1.5 * 0.2)
    click.point.x = math.nan
    assert source.dropped_obstacle(click) is None

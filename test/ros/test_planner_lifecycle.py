from functools import partial

import pytest
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from lifecycle_msgs.msg import Transition
from lifecycle_msgs.srv import ChangeState, GetState
from rcl_interfaces.srv import SetParameters
from rclpy.parameter import Parameter
from ros_rig import LONE, circle

from hj_multiagent_planner.msg import ObstacleArray
from hj_multiagent_planner.problem import InvalidInput
from hj_multiagent_planner.ros.planner.node import PlannerNode


def change(rig, name):
    transition = Transition(id=getattr(Transition, f"TRANSITION_{name.upper()}"))
    return rig.ask(
        ChangeState, "planner/change_state", ChangeState.Request(transition=transition)
    ).success


def lifecycle_state(rig):
    return rig.ask(GetState, "planner/get_state", GetState.Request()).current_state.label


def set_parameter(rig, name, value):
    request = SetParameters.Request(parameters=[Parameter(name, value=value).to_parameter_msg()])
    return rig.ask(SetParameters, "planner/set_parameters", request).results[0]


def test_it_starts_itself_and_publishes_diagnostics(rig):
    rig.simulate(LONE).until_moving()
    assert lifecycle_state(rig) == "active"
    rig.status()
    fleet, inputs, agent = rig.wait(rig.listen(DiagnosticArray, "/diagnostics"))[-1].status
    assert (fleet.message, inputs.message, agent.hardware_id) == ("moving", "accepted", "a")
    assert {status.level for status in (fleet, inputs, agent)} == {DiagnosticStatus.OK}


def test_a_manager_takes_it_through_its_life_twice(rig):
    rig.simulate(LONE, autostart=False).step()
    assert lifecycle_state(rig) == "unconfigured"
    assert change(rig, "configure")
    assert rig.is_still("a", 1.5)
    assert (rig.status().state, rig.trigger("resume").success) == ("inactive", False)
    assert change(rig, "activate")
    rig.until(lambda: rig.state("a")[0] > 0.3)
    assert change(rig, "deactivate")
    rig.advance(1.5)
    assert rig.is_still("a")
    assert rig.distance("a", 2, 0) > 0.3
    assert all(change(rig, name) for name in ("cleanup", "configure", "activate"))
    rig.until_state("arrived")
    assert rig.distance("a", 2, 0) < 0.05
    assert change(rig, "active_shutdown")


def test_a_stop_outlasts_deactivation(rig):
    rig.simulate(LONE).step()
    rig.trigger("stop")
    assert change(rig, "deactivate") and change(rig, "activate")
    assert rig.is_still("a", 1.5)
    assert rig.status().state == "stopped"


def test_an_obstacle_that_is_lost_while_inactive_keeps_the_fleet_stopped(rig):
    rig.load(LONE).add(PlannerNode, autostart=False, max_obstacles=1)
    change(rig, "configure")
    posts = ObstacleArray(obstacles=[circle("x", 5, 5), circle("y", 1, 0)])
    rig.publisher(ObstacleArray, "obstacles").publish(posts)
    rig.step()
    change(rig, "activate")
    assert rig.status().state == "stopped"


def test_a_failed_configuration_can_be_mended(rig):
    rig.load(LONE).add(PlannerNode, autostart=False, scenario="missing.yaml")
    change(rig, "configure")
    assert lifecycle_state(rig) == "unconfigured"
    assert set_parameter(rig, "scenario", str(rig.path)).successful
    change(rig, "configure")
    assert lifecycle_state(rig) == "inactive"


def test_a_whole_number_is_accepted_for_a_float(rig):
    planner = rig.load(LONE).add(PlannerNode, autostart=False, time_limit=1)
    assert set_parameter(rig, "latency", 1).successful
    settings = planner.parameters.settings()
    assert [repr(settings.time_limit), repr(settings.latency)] == ["1.0", "1.0"]


def test_setting_a_parameter_is_validated_and_refused_while_configured(rig):
    rig.load(LONE).add(PlannerNode, autostart=False)
    assert "positive" in set_parameter(rig, "margin", -1.0).reason
    assert "number" in set_parameter(rig, "margin", "wide").reason
    change(rig, "configure")
    assert "clean it up" in set_parameter(rig, "margin", 0.3).reason


@pytest.mark.parametrize(
    "bad",
    [
        {"margin": -0.1},
        {"margin": float("nan")},
        {"derating": 2},
        {"max_obstacles": 1.5},
        {"autostart": 1},
        {"frame_id": ""},
        {"a.odom_origin": [1.0, 2.0]},
        {"a.odom_origin": "here"},
    ],
    ids=str,
)
def test_a_bad_parameter_is_refused_by_name(rig, bad):
    with pytest.raises(InvalidInput, match=f"parameter {next(iter(bad))}"):
        rig.load(LONE).add(PlannerNode, **bad)


def test_a_misspelt_parameter_is_pointed_out(rig, capfd):
    rig.load(LONE).add(PlannerNode, margn=0.3)
    assert "did you mean margin?" in capfd.readouterr().err


def test_a_bond_forms_at_each_activation_and_breaks_at_its_end(rig):
    """With the library that Nav2's manager is built on, and the simulated clock standing still."""
    bondpy = pytest.importorskip("bondpy.bondpy", reason="bond has no wheel")
    rig.simulate(LONE, autostart=False).step()
    assert change(rig, "configure")
    for _ in range(2):
        events = []
        manager = bondpy.Bond(
            rig.node, "bond", "planner", *(partial(events.append, e) for e in ("broken", "formed"))
        )
        assert change(rig, "activate")
        manager.start()
        assert rig.wait(events.copy) == ["formed"]
        assert change(rig, "deactivate")
        rig.wait(lambda events=events: "broken" in events)
        assert manager.sister_died_first

import numpy as np
from unhurried_solver import unhurried

from hj_multiagent_planner.formats import load_scenario
from hj_multiagent_planner.sim.mission import run_mission


def test_a_route_begins_when_it_is_given_and_so_after_its_discovery():
    run = run_mission(load_scenario("discovery"), solve=lambda job: (job.run(unhurried), 0.01)).run
    replans = np.array([event.time for event in run.events if event.kind == "replan"])
    later = [route.times[0] for route in run.routes[len(run.agents) :]]
    assert run.status == "arrived" and len(later) >= len(replans) >= 4
    assert all(abs(replans - time).min() < 0.06 for time in later)

"""A short run of the random missions; benchmarks/missions.py makes the long one."""

import pytest
from unhurried_solver import unhurried

from hj_multiagent_planner.certificate import check_endpoints
from hj_multiagent_planner.sim.faults import finish_despite
from hj_multiagent_planner.sim.mission import Mission, run_mission
from hj_multiagent_planner.sim.random_missions import (
    HARSH,
    HARSH_SETTINGS,
    mission_faults,
    random_mission,
    with_more_vehicles,
)


def solve(job):
    """Charges 10 ms for each agent, so that the machine's speed does not change the mission."""
    return job.run(unhurried), 0.01 * len(job.scenario.agents)


@pytest.mark.slow
# In the last two, a lagging car shunts, and a slow quadcopter stops exactly on its margin.
@pytest.mark.parametrize("seed", [*range(15, 20), 300255, 300406])
def test_a_mission_with_faults_and_every_vehicle_arrives_without_contact(seed):
    scenario, feasible = random_mission(seed)
    scenario = with_more_vehicles(scenario, seed)
    mission = Mission(scenario, HARSH_SETTINGS, HARSH, seed, solve=solve)
    result = finish_despite(mission, mission_faults(seed, scenario, 3), 90)
    assert result.run.min_clearance > 0
    assert result.run.status == ("arrived" if feasible else "goal_occupied"), result.events


@pytest.mark.slow
# In the last two, a slow quadcopter has no smooth stop before a new obstacle.
@pytest.mark.parametrize("seed", [*range(15), 570, 816])
def test_a_harsh_mission_arrives_without_contact(seed):
    scenario, feasible = random_mission(seed)
    result = run_mission(scenario, HARSH_SETTINGS, HARSH, seed, solve=solve)
    assert result.run.min_clearance > 0
    assert result.run.status == ("arrived" if feasible else "goal_occupied"), result.events


def test_the_missions_are_seeded_and_varied():
    missions = [random_mission(seed) for seed in range(60)]
    assert missions[3] == random_mission(3)
    scenarios = [mission.scenario for mission in missions if mission.feasible]
    for scenario in scenarios:
        check_endpoints(scenario)
    assert {len(scenario.agents) for scenario in scenarios} == set(range(2, 13))
    assert len({agent.model.name for s in scenarios for agent in s.agents}) == 6
    kinds = {(found.hidden, found.moves) for s in scenarios for found in s.obstacles}
    assert len(kinds) == 4

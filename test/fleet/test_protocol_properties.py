"""Under any delay, loss, reordering, dead stop or restart, no two robots may drive to one place."""

import itertools
import random
from dataclasses import replace

import numpy as np
import pytest
from fleet_missions import Solves
from hypothesis import Phase, find, given, settings
from hypothesis import strategies as st

from hj_multiagent_planner.fleet.settings import Settings
from hj_multiagent_planner.fleet.status import Rejected
from hj_multiagent_planner.fleet.supervisor.grants.reservation import Reservation
from hj_multiagent_planner.fleet.supervisor.monitor import Monitor
from hj_multiagent_planner.models import AccelCar, Car, Isotropic
from hj_multiagent_planner.problem import Agent, Scenario
from hj_multiagent_planner.sim.faults import FaultPlayer, InjectedFault, InjectedKind
from hj_multiagent_planner.sim.mission import Conditions, Mission

SETTINGS = Settings(margin=0.2, actuator_lag=0.0, exclusive_space=True)
RADIUS, DURATION = 0.2, 12.0
PLACES = [(x, y) for x in (0.0, 1.0, 2.0, 3.0) for y in (0.0, 1.0, 2.0)]
NAMES = "abcd"
KINDS = [kind for kind in InjectedKind if kind not in (InjectedKind.SHIFT, InjectedKind.PUSH)]

times = st.floats(0.5, DURATION)
faults = st.builds(
    InjectedFault,
    st.sampled_from(KINDS),
    st.sampled_from(NAMES),
    times,
    st.floats(0.05, 4.0),
    st.tuples(st.floats(-3.0, 3.0)),
)
networks = st.tuples(times, st.floats(0, 0.4), st.floats(0, 0.5), st.floats(0, 0.5))
trials = st.tuples(
    st.integers(0, 10**6), st.lists(networks, max_size=3), st.lists(faults, max_size=6)
)


def permitted(robot, now):
    """Where the robot is, and all that its follower would drive without another message."""
    places, follower = [robot.plant.state[None, :2]], robot.follower
    if follower is not None and (reference := follower._reference) and not follower._off_path:
        time = now + robot.clock_error - follower._clock.offset
        until = max(follower._grants.until, reference.plan_time(time))
        plan_times = np.linspace(reference.plan_time(time), until, 25)
        places.append(reference.curve.states(plan_times)[:, :2])
    return np.vstack(places)


def least_gap(trial):
    """The least gap between what any two robots are permitted, over all steps."""
    seed, changes, injected = trial
    chance = random.Random(seed)
    models = Car(), Car(), Isotropic(), AccelCar()
    ends = zip(NAMES, models, chance.sample(PLACES, 4), chance.sample(PLACES, 4), strict=True)
    scenario = Scenario([Agent(*agent, radius=RADIUS) for agent in ends])
    mission = Mission(scenario, SETTINGS, Conditions(), seed, solve=Solves(), record=False)
    # A base that drives on by its last command leaves its path, which no protocol can prevent.
    dead = [it for it in injected if it.kind is InjectedKind.KILL_FOLLOWER]
    injected = [*injected, *(replace(it, kind=InjectedKind.HOLD) for it in dead)]
    player, network, least = FaultPlayer(mission, injected), mission.network, np.inf
    changes = sorted(changes, reverse=True)
    while mission.now < DURATION:
        if changes and changes[-1][0] <= mission.now:
            _, network.delay, network.jitter, network.loss = changes.pop()
        player.play()
        give_an_order(mission, chance)
        mission.step()
        places = [permitted(robot, mission.now) for robot in mission.robots.values()]
        for one, other in itertools.combinations(places, 2):
            least = min(least, np.linalg.norm(one[:, None] - other, axis=2).min() - 2 * RADIUS)
    return least


def give_an_order(mission, chance):
    name, place, roll = chance.choice(NAMES), chance.choice(PLACES), chance.random()
    try:
        if roll < 0.08:
            mission.supervisor.set_goals({name: place}, mission.now)
        elif roll < 0.09:
            mission.supervisor.cancel([name], mission.now)
    except Rejected:
        pass


@pytest.mark.slow
@settings(max_examples=25, phases=[Phase.generate])
@given(trials)
def test_what_two_robots_are_permitted_never_overlaps(trial):
    assert least_gap(trial) > SETTINGS.margin / 2


def grant_without_waiting(patch):
    patch.setattr(Reservation, "limit", lambda self: self.last)


def release_by_the_clock(patch):
    def release(self, robot, plan):
        held = plan.reservation
        held.released = held.index(self.fleet.settings.lease + plan.reading)

    patch.setattr(Monitor, "_release", release)


def trust_a_revocation_unconfirmed(patch):
    def await_rest(self, robot, now):
        if robot.was_heard:
            self.fleet.stand(robot, now)

    patch.setattr(Monitor, "_await_rest", await_rest)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("mutate", "found_before"),
    [
        (grant_without_waiting, (375, [], [])),
        (release_by_the_clock, (0, [], [])),
        (trust_a_revocation_unconfirmed, (8, [(0.5, 0.0, 0.4, 0.4)], [])),
    ],
)
def test_breaking_the_invariant_on_purpose_is_noticed(mutate, found_before, monkeypatch):
    """The search takes up to a minute, so the trial that it found before is tried first."""

    def overlaps(trial):
        return least_gap(trial) <= SETTINGS.margin / 2

    assert not overlaps(found_before)
    mutate(monkeypatch)
    search = settings(max_examples=200, phases=[Phase.generate])
    assert overlaps(found_before) or find(trials, overlaps, settings=search)

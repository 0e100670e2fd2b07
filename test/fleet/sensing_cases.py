"""Rooms, walkers, lidars and trackers for the tests of perception."""

import math

import numpy as np
from fleet_missions import log, mission_of

from hj_multiagent_planner.fleet.perception.detection import Detection
from hj_multiagent_planner.models import Car
from hj_multiagent_planner.problem import Agent, Box, Circle, Scenario
from hj_multiagent_planner.sim.lidar import Lidar
from hj_multiagent_planner.sim.mission import TICK, Conditions
from hj_multiagent_planner.sim.plant import Imperfections
from hj_multiagent_planner.sim.shift import floor_plan

BASE = Car(max_speed=0.6, max_turn_rate=1.5)
DOOR_WALL = [(5, 0, 5.1, 2), (5, 3.2, 5.1, 6)]


def room(size=(10, 6), walls=()):
    width, height = size
    rim = [(0, 0, width, 0.05), (0, height - 0.05, width, height)]
    rim += [(0, 0, 0.05, height), (width - 0.05, 0, width, height)]
    return floor_plan(size, [*rim, *walls])


def pallet(left, bottom, right, top):
    return Box(((left + right) / 2, (bottom + top) / 2), (right - left, top - bottom), hidden=True)


class Walker:
    """A disc on a path of (time, x, y), there from its first time until `until`."""

    def __init__(self, *path, radius=0.25, until=math.inf):
        self.times, self.xs, self.ys = np.array(path, float).T
        self.radius, self.until = radius, until

    def place(self, time):
        return np.array([np.interp(time, self.times, it) for it in (self.xs, self.ys)])

    def is_there(self, time):
        return self.times[0] <= time < self.until


class Site:
    """A mission among walkers, which the robots' lidars or a tracker see."""

    def __init__(
        self,
        trips,
        grid,
        obstacles=(),
        walkers=(),
        lidar=None,
        tracker=None,
        noise=0.0,
        seed=0,
        model=BASE,
        **settings,
    ):
        """`trips` are a start and a goal by name; without a goal, the robot has no order."""
        agents = [Agent(name, model, it[0], it[-1], 0.2) for name, it in trips.items()]
        conditions = Conditions(Imperfections(noise, lag=0.08), lidar=lidar)
        scenario = Scenario(agents, obstacles, map=grid)
        settings = {"margin": 0.2, "actuator_lag": 0.08, "goal_tolerance": 0.08} | settings
        self.mission = mission_of(scenario, conditions, seed, **settings)
        self.supervisor = self.mission.supervisor
        self.supervisor.cancel([name for name, it in trips.items() if len(it) == 1], 0.0)
        self.walkers, self.tracker, self.chance = walkers, tracker, np.random.default_rng(seed)
        self.gap = math.inf  # to a walker, while the robot moves
        self.stood = dict.fromkeys(trips, 0.0)  # s, on the way
        self.strayed = dict.fromkeys(trips, 0.0)

    def run(self, seconds, until_arrived=True):
        for _ in range(round(seconds / TICK)):
            self.step()
            if until_arrived and self.supervisor.phase.value == "arrived":
                break
        return self

    def step(self):
        mission, now = self.mission, self.mission.now
        there = [it for it in self.walkers if it.is_there(now)]
        if mission.lidar is not None:
            mission.lidar.movers = [Circle(it.place(now), it.radius) for it in there]
        if self.tracker is not None and round(now / TICK) % 2 == 0:
            self._track(there, now)
        before = {name: it.plant.state.copy() for name, it in mission.robots.items()}
        mission.step()
        for name, robot in mission.robots.items():
            state, agent = robot.plant.state, robot.agent
            speed = math.dist(state[:2], before[name][:2]) / TICK
            away, left = (math.dist(state[:2], it[:2]) for it in (agent.start, agent.goal))
            stands = speed < 0.05 and abs(state[2] - before[name][2]) < 0.2 * TICK
            self.stood[name] += TICK * (stands and away > 0.3 and left > 0.5)
            self.strayed[name] = max(self.strayed[name], away)
            for walker in there if speed > 0.05 else ():
                gap = math.dist(state[:2], walker.place(mission.now)) - walker.radius - 0.2
                self.gap = min(self.gap, gap)

    def _track(self, walkers, now):
        seen = [
            (it.place(now), (it.place(now) - it.place(now - 0.2)) / 0.2, it.radius)
            for it in walkers
        ]
        if self.tracker.get("sees_robots"):
            for robot in self.mission.robots.values():
                state, speed = robot.plant.state, robot.plant.control[0]
                heading = np.array([math.cos(state[2]), math.sin(state[2])])
                seen.append((state[:2], speed * heading, 0.18))
        detections = []
        for index, (place, velocity, radius) in enumerate(seen):
            place = self.chance.normal(place, self.tracker.get("noise", 0))
            velocity = self.chance.normal(velocity, self.tracker.get("velocity_noise", 0))
            key = f"track{index}" + f"_{int(now / 0.3)}" * self.tracker.get("changes_ids", False)
            detections.append(Detection(key, now, Circle(place, radius, velocity=velocity), 0.5))
        assert not self.supervisor.detect(detections, now)

    def assert_arrived(self, by, gap=0.0):
        run = self.run(by - self.mission.now).mission.result().run
        assert run.status == "arrived", log(self.mission)
        assert min(run.min_clearance, self.gap) > gap, log(self.mission)
        return run

    def scanned(self):
        return [it for it in self.supervisor.fleet.store.entries.values() if it.scanned]


LIDAR = Lidar(range_max=5.0)

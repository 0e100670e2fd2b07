"""The instance files of CL-CBS and db-CBS, whose vehicles are fixed in those planners' code."""

from dataclasses import replace
from typing import Any

from ..models import AccelCar, Ackermann, Car, DoubleIntegrator
from ..problem import Agent, Bounds, Box, Circle, Footprint, Scenario, Vector
from ..problem.scenario import MAX_AGENTS, MAX_OBSTACLES
from .fields import Field, Table
from .records import read_record

CL_CBS_CAR = Ackermann(max_speed=1.0, min_turning_radius=3.0)
CL_CBS_BODY = Footprint(length=3.0, width=2.0, offset=0.5)
CL_CBS_OBSTACLE_RADIUS = 0.8
CL_CBS_NO_OBSTACLE = (-1.0, -1.0)  # stands in for an empty list

DB_CBS_KEYS = ("environment", "robots")
DB_CBS_BODY = Footprint(length=0.5, width=0.25)

DB_CBS_ROBOTS: dict[str, dict[str, Any]] = {
    "unicycle_first_order_0": {"model": Car(max_speed=0.5, max_turn_rate=0.5), "box": DB_CBS_BODY},
    "unicycle_first_order_0_sphere": {
        "model": Car(max_speed=0.5, max_turn_rate=2.0),
        "radius": 0.4,
    },
    "unicycle_second_order_0": {
        "model": AccelCar(max_speed=0.5, max_turn_rate=0.5, max_accel=0.25, max_turn_accel=0.25),
        "box": DB_CBS_BODY,
    },
    "double_integrator_0": {
        "model": DoubleIntegrator(max_speed=0.5, max_accel=2.0),
        "radius": 0.15,
    },
}


def is_cl_cbs(document: Field) -> bool:
    world = document.get("map")
    return world is not None and isinstance(world.value, Table) and world.has("dimensions")


def is_db_cbs(document: Field) -> bool:
    return all(document.has(key) for key in DB_CBS_KEYS)


def read_cl_cbs(document: Field) -> Scenario:
    document = replace(document, doubt_commas=False)
    document.allow("agents", "map")
    world = document["map"]
    world.allow("dimensions", "obstacles")
    agents = tuple(_cl_cbs_agent(item) for item in document["agents"].items(MAX_AGENTS))
    centers = [item.numbers(2) for item in world.items_of("obstacles", MAX_OBSTACLES)]
    size = world["dimensions"].numbers(2)
    with document.blamed():
        obstacles = (Circle(c, CL_CBS_OBSTACLE_RADIUS) for c in centers if c != CL_CBS_NO_OBSTACLE)
        return Scenario(agents, tuple(obstacles), Bounds((0.0, 0.0), size))


def _cl_cbs_agent(source: Field) -> Agent:
    source.allow("name", "start", "goal")
    name, start, goal = source["name"].text(), _pose(source["start"]), _pose(source["goal"])
    with source.blamed():
        return Agent(name, CL_CBS_CAR, start, goal, box=CL_CBS_BODY)


def _pose(source: Field) -> Vector:
    x, y, clockwise_yaw = source.numbers(3)
    return x, y, -clockwise_yaw


def read_db_cbs(document: Field) -> Scenario:
    document = replace(document, doubt_commas=False)
    document.allow(*DB_CBS_KEYS, "name")
    world = document["environment"]
    bounds = read_record(world, Bounds, beside=["obstacles"])
    robots = document["robots"].items(MAX_AGENTS)
    agents = tuple(_db_cbs_agent(item, f"robot{index}") for index, item in enumerate(robots))
    obstacles = tuple(
        read_record(item, item["type"].choice({"box": Box}), beside=["type"])
        for item in world.items_of("obstacles", MAX_OBSTACLES)
    )
    with document.blamed():
        return Scenario(agents, obstacles, bounds)


def _db_cbs_agent(source: Field, name: str) -> Agent:
    vehicle = {"radius": None, "box": None} | source["type"].choice(DB_CBS_ROBOTS)
    return read_record(source, Agent, beside=["type"], name=name, **vehicle)

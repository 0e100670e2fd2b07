"""Frozen, validated data: what is asked of the planner and what it answers."""

from .agent import Agent, Footprint
from .errors import BlockedEndpoint, InvalidInput, PlannerError
from .model import Agility, Kernels, Limit, Model, Rate, SlowZone, Steering
from .obstacles import Box, Circle, Obstacle, Polygon, Sphere
from .occupancy import OccupancyMap
from .plan import Plan, Status, Trajectory
from .run import Run, RunEvent, Track
from .scenario import Bounds, Scenario
from .values import Array, Vector, wrap_angle

__all__ = [
    "Agent",
    "Agility",
    "Array",
    "BlockedEndpoint",
    "Bounds",
    "Box",
    "Circle",
    "Footprint",
    "InvalidInput",
    "Kernels",
    "Limit",
    "Model",
    "Obstacle",
    "OccupancyMap",
    "Plan",
    "PlannerError",
    "Polygon",
    "Rate",
    "Run",
    "RunEvent",
    "Scenario",
    "SlowZone",
    "Sphere",
    "Status",
    "Steering",
    "Track",
    "Trajectory",
    "Vector",
    "wrap_angle",
]

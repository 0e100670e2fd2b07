"""Time-optimal, collision-free paths for fleets of cars and quadcopters.

`__all__` is the public API. What needs Numba or reads files is imported on first use, so that a
robot's follower loads none of it.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .models import (
    AccelAckermann,
    AccelCar,
    Ackermann,
    Car,
    DoubleIntegrator,
    Isotropic,
    Quadcopter,
    register_model,
)
from .problem import (
    Agent,
    Agility,
    BlockedEndpoint,
    Bounds,
    Box,
    Circle,
    Footprint,
    InvalidInput,
    Kernels,
    Limit,
    Model,
    Obstacle,
    OccupancyMap,
    Plan,
    PlannerError,
    Polygon,
    Rate,
    Scenario,
    SlowZone,
    Sphere,
    Status,
    Steering,
    Trajectory,
)
from .problem.helpers import kernel_helper

if TYPE_CHECKING:
    from .certificate import Certificate, Fault, certify
    from .formats import load_map, load_plan, load_scenario, save_plan, save_scenario
    from .solver import plan, warm_up

_LOADED_ON_USE = {
    "certificate": ("Certificate", "Fault", "certify"),
    "formats": ("load_map", "load_plan", "load_scenario", "save_plan", "save_scenario"),
    "solver": ("plan", "warm_up"),
}

__all__ = [
    "AccelAckermann",
    "AccelCar",
    "Ackermann",
    "Agent",
    "Agility",
    "BlockedEndpoint",
    "Bounds",
    "Box",
    "Car",
    "Certificate",
    "Circle",
    "DoubleIntegrator",
    "Fault",
    "Footprint",
    "InvalidInput",
    "Isotropic",
    "Kernels",
    "Limit",
    "Model",
    "Obstacle",
    "OccupancyMap",
    "Plan",
    "PlannerError",
    "Polygon",
    "Quadcopter",
    "Rate",
    "Scenario",
    "SlowZone",
    "Sphere",
    "Status",
    "Steering",
    "Trajectory",
    "certify",
    "kernel_helper",
    "load_map",
    "load_plan",
    "load_scenario",
    "plan",
    "register_model",
    "save_plan",
    "save_scenario",
    "warm_up",
]


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module(".formats.version", __name__).package_version()
    for module, names in _LOADED_ON_USE.items():
        if name in names:
            return getattr(import_module(f".{module}", __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

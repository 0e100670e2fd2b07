"""The vehicles, and the registry that scenario files find them in. Imports no Numba."""

from ..problem import InvalidInput, Model
from ..problem.model import SomeModel
from .accel_ackermann import AccelAckermann
from .accel_car import AccelCar
from .ackermann import Ackermann
from .car import Car
from .double_integrator import DoubleIntegrator
from .isotropic import Isotropic
from .quadcopter import Quadcopter

MODELS: dict[str, type[Model]] = {}


def register_model(kind: type[SomeModel]) -> type[SomeModel]:
    """Make a vehicle known to scenario files by its `name`. Works as a class decorator.

    Raises InvalidInput if another class has that name.
    """
    if MODELS.setdefault(kind.name, kind) is not kind:
        raise InvalidInput(f"a model named {kind.name} is registered already")
    return kind


register_model(Isotropic)
register_model(Car)
register_model(Quadcopter)
register_model(Ackermann)
register_model(AccelCar)
register_model(DoubleIntegrator)
register_model(AccelAckermann)

__all__ = [
    "MODELS",
    "AccelAckermann",
    "AccelCar",
    "Ackermann",
    "Car",
    "DoubleIntegrator",
    "Isotropic",
    "Quadcopter",
    "register_model",
]

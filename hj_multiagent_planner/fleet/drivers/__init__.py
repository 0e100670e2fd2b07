"""How each kind of vehicle follows a reference and comes to a stop."""

from ...problem import Model
from ..settings import Settings
from .base import Driver, Twist
from .ground import AccelCarDriver, AckermannDriver, CarDriver, PointDriver, PointMassDriver
from .quadcopter import QuadcopterDriver

# By the model's name. A vehicle that is not listed gets the general `Driver`.
DRIVERS: dict[str, type[Driver]] = {
    "isotropic": PointDriver,
    "double_integrator": PointMassDriver,
    "car": CarDriver,
    "ackermann": AckermannDriver,
    "accel_car": AccelCarDriver,
    "quadcopter": QuadcopterDriver,
}


def driver_for(model: Model, settings: Settings) -> Driver:
    """A new driver for one vehicle."""
    return DRIVERS.get(model.name, Driver)(model, settings)


__all__ = ["DRIVERS", "Driver", "Twist", "driver_for"]

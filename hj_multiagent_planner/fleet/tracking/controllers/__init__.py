"""How each kind of vehicle follows a reference and comes to a stop."""

from ....problem import Model
from ...settings import Settings
from .base import Controller, Twist
from .ground import (
    AccelAckermannController,
    AccelCarController,
    AckermannController,
    CarController,
    PointController,
    PointMassController,
)
from .quadcopter import QuadcopterController

# By the model's name. A vehicle that is not listed gets the general `Controller`.
CONTROLLERS: dict[str, type[Controller]] = {
    "isotropic": PointController,
    "double_integrator": PointMassController,
    "car": CarController,
    "ackermann": AckermannController,
    "accel_car": AccelCarController,
    "accel_ackermann": AccelAckermannController,
    "quadcopter": QuadcopterController,
}


def controller_for(model: Model, settings: Settings) -> Controller:
    """A new controller for one vehicle."""
    return CONTROLLERS.get(model.name, Controller)(model, settings)


__all__ = ["CONTROLLERS", "Controller", "Twist", "controller_for"]

"""The first release's names for `fleet.tracking.controllers`."""

from .tracking.controllers import CONTROLLERS as DRIVERS
from .tracking.controllers import Controller as Driver
from .tracking.controllers import Twist
from .tracking.controllers import controller_for as driver_for

__all__ = ["DRIVERS", "Driver", "Twist", "driver_for"]

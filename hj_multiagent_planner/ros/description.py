"""The first release's name for `ros.launch.description`, which users' launch files import."""

from .launch.description import PLANTS, Process, fleet, planner, simulation

__all__ = ["PLANTS", "Process", "fleet", "planner", "simulation"]

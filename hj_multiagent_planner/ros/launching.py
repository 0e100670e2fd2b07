"""The first release's name for `ros.launch.actions`, which users' launch files import."""

from .launch.actions import BOOLEAN, actions, is_true, launch_description

__all__ = ["BOOLEAN", "actions", "is_true", "launch_description"]

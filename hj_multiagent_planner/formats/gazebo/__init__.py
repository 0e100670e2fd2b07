"""A scenario as a Gazebo world, with the configuration that bridges it to ROS 2."""

import os
from pathlib import Path
from typing import NamedTuple

from ...atomic import write_atomically
from ...problem import InvalidInput, Scenario
from ...problem.arguments import PATH, require_types
from .bridge import bridge_config
from .releases import RELEASES
from .world_sdf import world_sdf

__all__ = ["RELEASES", "GazeboFiles", "export_gazebo"]


class GazeboFiles(NamedTuple):
    world: Path
    bridge: Path


def export_gazebo(
    scenario: Scenario,
    folder: str | os.PathLike[str],
    release: str = "harmonic",
    lidar: bool = False,
) -> GazeboFiles:
    """Write `world.sdf` and `bridge.yaml`. "harmonic" serves the later releases too.

    With `lidar`, each ground robot carries one, bridged to `<agent>/scan`.
    Raises InvalidInput, saying what to change, if the scenario cannot be built as rigid bodies.
    """
    require_types(scenario=(scenario, Scenario), folder=(folder, PATH))
    if release not in RELEASES:
        raise InvalidInput(
            f"release must be harmonic (for later ones too) or fortress, not {release!r}"
        )
    world = world_sdf(scenario, RELEASES[release], lidar)
    files = GazeboFiles(Path(folder, "world.sdf"), Path(folder, "bridge.yaml"))
    write_atomically(files.world, world)
    write_atomically(files.bridge, bridge_config(scenario, RELEASES[release], lidar))
    return files

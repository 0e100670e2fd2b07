"""Whether a scenario can run in MuJoCo here. Imports no engine."""

from importlib.util import find_spec

from ..formats.rigid import build_fleet, build_scenery
from ..problem import InvalidInput, Scenario


def check_mujoco(scenario: Scenario) -> None:
    """Raise InvalidInput, saying what to change or install, unless the scenario can run."""
    build_fleet(scenario)
    build_scenery(scenario)
    if find_spec("mujoco") is None:
        raise InvalidInput("--physics mujoco needs the engine: pip install mujoco")

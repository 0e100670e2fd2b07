"""A whole planning problem."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass

from .agent import Agent
from .errors import InvalidInput
from .obstacles import Obstacle
from .occupancy import OccupancyMap
from .values import Vector, assign, vector

MAX_AGENTS = 1000
MAX_OBSTACLES = 10_000


@dataclass(frozen=True)
class Bounds:
    """A box that confines reference points, by two corners (m). Ground vehicles ignore z.

    Raises InvalidInput where `min` exceeds `max`.
    """

    min: Vector
    max: Vector

    def __post_init__(self) -> None:
        assign(self, min=vector("min", self.min, (2, 3)))
        assign(self, max=vector("max", self.max, (len(self.min),)))
        if any(low > high for low, high in zip(self.min, self.max, strict=True)):
            raise InvalidInput(f"min {list(self.min)} must not exceed max {list(self.max)}")


@dataclass(frozen=True)
class Scenario:
    """The agents and the world that they move in.

    Raises InvalidInput for no agents, two of one name, or too many agents or obstacles.
    """

    agents: tuple[Agent, ...]
    obstacles: tuple[Obstacle, ...] = ()
    bounds: Bounds | None = None
    map: OccupancyMap | None = None

    def __post_init__(self) -> None:
        for field in ("agents", "obstacles"):
            if not isinstance(given := getattr(self, field), Iterable):
                raise InvalidInput(f"{field} must be a list, not {type(given).__name__}")
        assign(self, agents=tuple(self.agents), obstacles=tuple(self.obstacles))
        if not 1 <= len(self.agents) <= MAX_AGENTS:
            raise InvalidInput(f"agents must list 1 to {MAX_AGENTS}, not {len(self.agents)}")
        if len(self.obstacles) > MAX_OBSTACLES:
            raise InvalidInput(
                f"obstacles must list at most {MAX_OBSTACLES}, not {len(self.obstacles)}"
            )
        _require_type("agents", self.agents, Agent)
        _require_type("obstacles", self.obstacles, Obstacle)
        _require_type("bounds", () if self.bounds is None else (self.bounds,), Bounds)
        _require_type("map", () if self.map is None else (self.map,), OccupancyMap)
        name, count = Counter(agent.name for agent in self.agents).most_common(1)[0]
        if count > 1:
            raise InvalidInput(f"{count} agents are named {name}; give each its own name")

    def obstacle_name(self, index: int) -> str:
        """How messages refer to an obstacle."""
        return f"obstacle {self.obstacles[index].name or index}"


def _require_type(field: str, values: tuple[object, ...], kind: type) -> None:
    for value in values:
        if not isinstance(value, kind):
            raise InvalidInput(f"{field} takes {kind.__name__}, not {value!r}")

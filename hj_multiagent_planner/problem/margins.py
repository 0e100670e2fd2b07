"""The gaps that a plan keeps, by pair and by place."""

from dataclasses import dataclass

from .errors import InvalidInput
from .helpers import kernel_helper
from .values import assign, number, positive

LEVEL_SHARE = 0.25  # of the taper, over which the gap need not grow yet: a car must first turn
OVERLAP_SLACK = 2e-3  # m by which a start that overlaps may get deeper, so that it can move at all


@dataclass(frozen=True)
class Margins:
    """Metres to keep between two agents or to a moving obstacle, and to what stands still.

    A pair that has less at its starts or goals keeps `tapered_margin` near there, and its whole
    margin once the two bodies together are `taper` metres from there.
    """

    agents: float
    static: float
    taper: float = 1.0

    def __post_init__(self) -> None:
        for name in ("agents", "static"):
            if (value := number(name, getattr(self, name))) < 0:
                raise InvalidInput(f"the margin {name} must not be negative, not {value:g}")
            assign(self, **{name: value})
        assign(self, taper=positive("taper", self.taper))


@kernel_helper
def tapered_margin(margin: float, end_gap: float, distance: float, taper: float) -> float:
    """The gap to keep `distance` metres from a start or goal at which the gap is `end_gap`.

    The result is continuous in `end_gap`, so a pair that is only just inside its margin keeps
    nearly all of it.
    """
    least = min(margin, max(2 * end_gap - margin, min(end_gap / 2, end_gap - OVERLAP_SLACK)))
    share = (distance / taper - LEVEL_SHARE) / (1 - LEVEL_SHARE)
    return least + (margin - least) * min(max(share, 0.0), 1.0)

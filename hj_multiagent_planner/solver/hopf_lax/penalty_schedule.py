"""The penalty and the tolerances of each round of the outer iteration. All are dimensionless."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ..timed_path import TimedPath
from ..vehicle import RESERVE
from .variables import Schedule

SHAPING_UNTIL = 400.0  # above this penalty, rounds only make the motions exact
LAST_PENALTY = 1e7
ACCURACY = 0.6 * RESERVE
MOST_FOR_CONTACTS = 2e4

# A running fleet gives 0.3% of its time for even speeds, and for slowing in place of wide detours.
EFFORT, EFFORT_WHILE_LIVE, EFFORT_WHILE_WAITING = 0.06, 0.4, 0.5
SPARE_TIME_WEIGHT = 0.3  # under the makespan, what an agent's own arrival still costs
TOLERANCE_SPAN = 60
FIRST_DAMPING, LEAST_DAMPING = 0.4, 0.1


class Continuation(NamedTuple):
    """How quickly the rounds go from shaping the motions to making them exact."""

    first_penalty: float  # lower, and the time collapses before the costates have grown
    growth: float
    # Contacts have no multipliers, so their penalty must rise until the overlap left fits in the
    # pad. It is this share of the penalty, up to what is usually enough, and later a tenth.
    contact_share: float
    enough_for_contacts: float
    smoothing: float
    tolerance: float  # of the duration, counted up to `TOLERANCE_SPAN` steps
    shaping_steps: float  # and more for a long trip
    later_steps: float
    # A round's least first damping, over its penalty: what Gauss-Newton leaves out grows with that.
    damping: float
    deadline_stiffness: float
    most_for_deadline: float


GRADUAL = Continuation(20.0, 5.0, 0.5, 300.0, 0.2, 1.5e-3, 30, 10, 0.0, 0.7, 200.0)
# For guesses that are nearly right. These take a third of the steps, and lose about 0.4% of the
# makespan. Vehicles with momentum need more shaping, as their guesses ignore it.
FAST = Continuation(80.0, 8.0, 0.12, 200.0, 0.9, 0.015, 6, 5, 0.025, 0.1, 50.0)
FAST_WITH_MOMENTUM = Continuation(12.0, 8.0, 0.25, 250.0, 0.3, 4e-3, 14, 5, 0.003, 0.06, 120.0)


def schedules(
    motions: Sequence[TimedPath],
    others: Sequence[TimedPath],
    makespan: bool,
    fineness: float,
    penalty_scale: float,
    continuation: Continuation = GRADUAL,
    is_live: bool = False,
) -> Iterator[Schedule]:
    """Rounds of rising penalty. A `penalty_scale` above 1 keeps the result nearer to its guess."""
    count, dt = len(motions), motions[0].vehicle.dt
    longest = max(dt, *(motion.duration for motion in motions))
    waits = count == 1 and motions[0].earliest > 0.8 * longest
    floor = max((motion.duration for motion in others), default=0.0) if makespan else 0.0
    warm = all(motion.controls is not None for motion in motions)
    penalty = continuation.first_penalty * penalty_scale * (2 if warm else 1)
    tolerance = continuation.tolerance * count * min(longest, TOLERANCE_SPAN * dt) / fineness**3
    deadline_stiffness = continuation.deadline_stiffness * count * fineness / longest
    effort = EFFORT_WHILE_LIVE if is_live else EFFORT / fineness**2
    while penalty < LAST_PENALTY:
        shaping, easing = penalty < SHAPING_UNTIL, continuation.first_penalty / penalty
        enough = min(max(continuation.enough_for_contacts, penalty / 10), MOST_FOR_CONTACTS)
        steps = (
            continuation.shaping_steps + longest / dt / 10 if shaping else continuation.later_steps
        )
        yield Schedule(
            penalty=penalty,
            contact_penalty=min(continuation.contact_share * penalty, enough) * fineness,
            smoothing=continuation.smoothing * easing**0.5,
            effort=EFFORT_WHILE_WAITING if waits else effort,
            deadline_weight=float(count) if makespan else 0.0,
            deadline_stiffness=deadline_stiffness * min(penalty, continuation.most_for_deadline),
            deadline_floor=floor,
            tolerance=tolerance * easing**0.25,
            max_steps=int(fineness * steps),
            least_damping=LEAST_DAMPING,
            most_damping=2.0 if shaping else 1e3,
            accuracy=ACCURACY,
        )
        penalty *= continuation.growth

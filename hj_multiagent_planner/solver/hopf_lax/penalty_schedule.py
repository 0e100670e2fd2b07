"""The penalty and the tolerances of each round of the outer iteration. All are dimensionless."""

from collections.abc import Iterator, Sequence

from ..timed_path import TimedPath
from ..vehicle import RESERVE
from .variables import Schedule

FIRST_PENALTY = 20.0  # lower, and the time collapses before the costates have grown
GROWTH = 5.0
SHAPING_UNTIL = 400.0  # above this penalty, rounds only make the motions exact
LAST_PENALTY = 1e7
ACCURACY = 0.6 * RESERVE

# Contacts have no multipliers, so their penalty must rise until the overlap left fits in the pad.
ENOUGH_FOR_CONTACTS, MOST_FOR_CONTACTS = 300.0, 2e4

SMOOTHING = 0.2
EFFORT, EFFORT_WHILE_WAITING = 0.06, 0.5
SPARE_TIME_WEIGHT = 0.3  # under the makespan, what an agent's own arrival still costs
TOLERANCE = 1.5e-3  # of the duration, counted up to `TOLERANCE_SPAN` steps
TOLERANCE_SPAN = 60
FIRST_DAMPING, LEAST_DAMPING = 0.4, 0.1


def schedules(
    motions: Sequence[TimedPath],
    others: Sequence[TimedPath],
    makespan: bool,
    fineness: float,
    firmness: float,
) -> Iterator[Schedule]:
    """Rounds of rising penalty. A `firmness` above 1 keeps the result nearer to its guess."""
    count, dt = len(motions), motions[0].vehicle.dt
    longest = max(dt, *(motion.duration for motion in motions))
    waits = count == 1 and motions[0].earliest > 0.8 * longest
    floor = max((motion.duration for motion in others), default=0.0) if makespan else 0.0
    warm = all(motion.controls is not None for motion in motions)
    penalty = FIRST_PENALTY * firmness * (2 if warm else 1)
    while penalty < LAST_PENALTY:
        shaping, easing = penalty < SHAPING_UNTIL, FIRST_PENALTY / penalty
        contact_penalty = min(
            penalty / 2, max(ENOUGH_FOR_CONTACTS, penalty / 10), MOST_FOR_CONTACTS
        )
        yield Schedule(
            penalty=penalty,
            contact_penalty=contact_penalty * fineness,
            smoothing=SMOOTHING * easing**0.5,
            effort=EFFORT_WHILE_WAITING if waits else EFFORT / fineness**2,
            deadline_weight=float(count) if makespan else 0.0,
            deadline_stiffness=0.7 * count * min(penalty, 200.0) * fineness / longest,
            deadline_floor=floor,
            tolerance=TOLERANCE
            * count
            * min(longest, TOLERANCE_SPAN * dt)
            * easing**0.25
            / fineness**3,
            max_steps=int(fineness * (30 + longest / dt / 10 if shaping else 10)),
            least_damping=LEAST_DAMPING,
            most_damping=2.0 if shaping else 1e3,
            accuracy=ACCURACY,
        )
        penalty *= GROWTH

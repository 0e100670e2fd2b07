"""The unknowns, costates and settings of a group of agents, as the kernels read them."""

from typing import NamedTuple

from ...jit import inline_kernel
from ...problem import Array
from ..collision.primitives import Record, Records, record
from ..simd import window

# One agent of the group. Its unknowns start at `first`: `steps + 1` states of `size` entries, then
# dt. It has `rows` costates to a step, from `first_costate`. `route` is the track of its states and
# `track` that of its samples on the common clock, of which there is room for `capacity`.
# `nominal_dt` and `speed` make its terms dimensionless. `weight` prices its arrival time, and
# `pull` adds its share of the deadline's price. Before `earliest`, traffic crosses its goal.
MEMBER = record(
    "nominal_dt speed weight pull pad largest_move earliest",
    "first size steps rows controls space yaw free_yaw first_costate first_rate first_parameter "
    "parameters route track capacity map_samples dynamics step_rows step_control step_jacobian",
)

# A row's limits and its scale; see `problem.Rate`. The limits are divided by the scale.
RATE = record("low high inverse_scale")

# A row after the prox: its residual, which is the new costate over the penalty; the residual's
# slope by the row; and the limit that it presses on.
RESIDUAL = record("value slope limit")

# One overlap in interval `index` of track `own`; `other` is a track, or -1 for the terrain. Moving
# the own body along the normal, at `share` of the interval, lessens `depth`. The turns are the
# gap's derivatives by the yaws at both ends. The penalty is `stiffness` / 2 times depth squared.
# `excess` is positive when the overlap is more than the pads allow for. For a headway, the other
# track is taken `shift` ticks earlier.
CONTACT = record(
    "depth stiffness excess share normal_x normal_y normal_z "
    "own_first own_last other_first other_last",
    "own other index shift",
)

# One side of a row that couples steps or members: a forward-solved vector, zero before `begin`.
COUPLING = record("", "row member begin")

# What one call of the descent carries over to the next.
PROGRESS = record("damping residual excess", "contacts")


class Group(NamedTuple):
    members: Records
    rates: Records
    parameters: Array
    stiffness: Array  # for each unknown, 1 / its typical rate squared
    costates: Array
    residuals: Records


class Schedule(NamedTuple):
    """The settings of one round. Penalties are in units of 1 / nominal_dt."""

    penalty: float
    contact_penalty: float
    smoothing: float  # the width over which the prox's corners are rounded, in costate units
    effort: float  # the price of squared speed, which keeps spare time from becoming wiggles
    deadline_weight: float  # the price of the last arrival; zero when only flowtime counts
    deadline_stiffness: float
    deadline_floor: float  # the last arrival among the agents outside the group
    tolerance: float  # stop when a step promises less than this, in seconds
    max_steps: int
    least_damping: float
    most_damping: float  # low in early rounds, where small steps would be taken for convergence
    accuracy: float  # the residual at which the states can be driven


class System(NamedTuple):
    """The Gauss-Newton system: block tridiagonal for each member, bordered by its dt."""

    band: Array  # a row for each unknown: its own state's columns, then the next state's
    border: Array
    gradient: Array
    step: Array
    jacobian: Array  # scratch, for one step


class Couplings(NamedTuple):
    """Room for the rows that do not fit the band."""

    sides: Records
    vectors: Array
    gram: Array
    weights: Array


@inline_kernel
def dt_index(member: Record) -> int:
    return member.first + (member.steps + 1) * member.size


@inline_kernel
def step_states(unknowns: Array, member: Record, step: int) -> tuple[Array, Array]:
    """The states before and after a step."""
    first, size = member.first + step * member.size, member.size
    return window(unknowns, first, size), window(unknowns, first + size, size)


@inline_kernel
def parameter_span(member: Record) -> slice:
    return slice(member.first_parameter, member.first_parameter + member.parameters)


@inline_kernel
def arrival(unknowns: Array, member: Record) -> float:
    return member.steps * unknowns[dt_index(member)]

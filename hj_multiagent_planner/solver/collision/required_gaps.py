"""The gap that a pair must keep, where its starts or goals have less than the margin."""

from ...jit import inline_kernel
from ...problem.margins import tapered_margin as _tapered_margin

NEARLY = 0.85

tapered_margin = inline_kernel(_tapered_margin)


@inline_kernel
def tapered_gap(
    margin: float, taper: float, end_gaps: tuple[float, float], distances: tuple[float, float]
) -> float:
    """The rule of `Margins`, given the gaps at both ends and the distances from them."""
    return min(
        tapered_margin(margin, end_gaps[0], distances[0], taper),
        tapered_margin(margin, end_gaps[1], distances[1], taper),
    )


@inline_kernel
def required_gap(margin: float, endpoint_gap: float) -> float:
    """The rule of `certify`: a pair that starts or ends inside the margin keeps half its gap.

    Gaps here err on the low side, so one just inside the margin may really be outside it.
    """
    return min(
        margin,
        endpoint_gap if endpoint_gap > NEARLY * margin else min(endpoint_gap, endpoint_gap / 2),
    )

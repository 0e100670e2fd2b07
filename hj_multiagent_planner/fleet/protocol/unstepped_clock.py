"""A host's clock without its steps, which would move a robot's setpoint along its path at once."""

import math

SMALLEST_STEP = 0.02  # s
IN_FLIGHT = 0.5  # s after a step, in which a message may have been stamped before it


class UnsteppedClock:
    """Its time is the host's, less `offset`: the sum of the steps so far, in seconds."""

    def __init__(self) -> None:
        self.offset = 0.0
        self._first_lead: float | None = None  # of the host's clock over the steady one
        self._stepped_at = -math.inf

    def compare(self, now: float, steady: float) -> None:
        """Take readings of the host's clock, and of one that is never stepped."""
        if self._first_lead is None:
            self._first_lead = now - steady
        offset = now - steady - self._first_lead
        if abs(offset - self.offset) > SMALLEST_STEP:
            self.offset, self._stepped_at = offset, now - offset

    def measured_at(self, stamp: float, now: float) -> float:
        """The time of a measurement with the host's `stamp`. `now` is on this clock."""
        time = stamp - self.offset
        return min(time, now) if now - self._stepped_at < IN_FLIGHT else time

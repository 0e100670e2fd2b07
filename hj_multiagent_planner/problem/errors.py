"""The library's documented exceptions."""


class PlannerError(Exception):
    """Base of every documented error."""


class InvalidInput(PlannerError, ValueError):
    """A value, field or file that cannot be used. The message names it."""


class BlockedEndpoint(InvalidInput):
    """A start or goal that overlaps something or lies out of bounds.

    `endpoint` is "start" or "goal". `blocker` names what is in the way, or is None for the bounds.
    """

    def __init__(self, agent: str, endpoint: str, blocker: str | None = None) -> None:
        super().__init__(agent, endpoint, blocker)
        self.agent, self.endpoint, self.blocker = agent, endpoint, blocker

    def __str__(self) -> str:
        cause = "is out of bounds" if self.blocker is None else f"overlaps {self.blocker}"
        return f"the {self.endpoint} of {self.agent} {cause}"

"""A proven lower bound on the makespan."""

from ..problem import Scenario


def lower_bound(scenario: Scenario) -> float:
    """No plan that reaches the goals takes fewer seconds than this."""
    agents = scenario.agents
    return float(max(a.model.time_bound(a.start_state, a.goal_state) for a in agents))

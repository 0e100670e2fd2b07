"""The planner node: `fleet.supervisor` behind topics, services and an action."""

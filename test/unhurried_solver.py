"""The fleet's solver with a longer time limit, which a slow machine does not run into."""

from hj_multiagent_planner import solver


def unhurried(*problem, time_limit, least=3.0, **options):
    return solver.plan_around(*problem, time_limit=max(time_limit, least), **options)

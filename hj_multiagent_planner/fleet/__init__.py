"""The behaviour behind the nodes, as plain objects that take the time as an argument.

Nothing is imported here: a follower must start without Numba and the solver.
"""

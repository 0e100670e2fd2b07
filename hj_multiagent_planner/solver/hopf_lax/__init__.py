"""The discrete Hopf-Lax saddle point of a group of agents, solved to a drivable plan.

Parkinson, Baca and Nguyen, "Collisionless Multi-Agent Path Planning in the Hamilton-Jacobi
Formulation". With states x_j and costates p_j, and the first and last states fixed:

    min over x and dt, max over p:   J·dt + Σ_j [ <p_j, x_j - x_{j-1}> - dt H(x_j, p_j) ]

`hamiltonian.py` has H, `costate_prox.py` the step in p, `state_update.py` the step in x and dt,
and `outer_iteration.py` the loop round them. Start reading there.
"""

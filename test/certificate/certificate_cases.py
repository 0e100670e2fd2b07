"""Plans with known properties, and a brute-force measure of gaps that shares nothing with ours."""

from itertools import combinations

import numpy as np
import shapely_arrays as shapely
from scipy.integrate import solve_ivp
from shapely import affinity

from hj_multiagent_planner.models import Car
from hj_multiagent_planner.problem import (
    Agent,
    Box,
    Circle,
    Footprint,
    Plan,
    Scenario,
    Sphere,
    Status,
    Trajectory,
)

CAR = Car()
VAN = Footprint(1.0, 0.4, 0.2)
WEDGE = ((0.7, 0.1), (0.3, -0.2), (-0.3, -0.2), (-0.2, 0.2), (0.4, 0.2))  # clockwise, and lopsided
PLATE = 2e-3  # half the thickness of a rectangle body
UNLIMITED = (-np.inf, np.inf)


def states_at(model, start, times, controls, samples):
    """The motion by SciPy's integrator, relative to the start so that far origins lose nothing."""
    origin = np.zeros(len(start))
    origin[:2] = start[:2]
    state, states = start - origin, np.empty((len(samples), len(start)))
    for begin, end, control in zip(times, times[1:], controls, strict=False):
        motion = solve_ivp(
            lambda _, x, u=control: model.dynamics(x, u),
            (begin, end),
            state,
            method="DOP853",
            rtol=1e-10,
            atol=1e-10,
            dense_output=True,
        )
        if (within := (samples >= begin) & (samples <= end)).any():
            states[within] = motion.sol(samples[within]).T
        state = motion.y[:, -1]
    states[samples >= times[-1]] = state
    return states + origin


def trip(name, start, steps, model=CAR, **body):
    """An agent that holds each (duration, control) of `steps`, and whose goal is where it ends."""
    start = np.pad(np.array(start, float), (0, model.state_size - len(start)))
    times = np.cumsum([0.0, *(duration for duration, _ in steps)])
    controls = np.array([control for _, control in steps], float)
    states = states_at(model, start, times, controls, times)
    agent = Agent(name, model, start, states[-1], **(body or {"radius": 0.2}))
    return agent, Trajectory(name, times, states, controls)


def case(*trips, **world):
    """A scenario and its plan."""
    agents, trajectories = zip(*trips, strict=True)
    return Scenario(agents, **world), Plan(Status.SOLVED, trajectories)


def brute_force_gaps(scenario, plan, count):
    """The least gap of each pair over `count` instants. An overlap of two cores reads as zero."""
    samples = np.linspace(0, plan.makespan, count)
    bodies = {}
    for agent, part in zip(scenario.agents, plan.agents, strict=True):
        states = states_at(agent.model, agent.start_state, part.times, part.controls, samples)
        bodies[agent.name] = _agent_body(agent, agent.model.poses(states))
    world = {i: _obstacle_body(found, samples) for i, found in enumerate(scenario.obstacles)}
    if scenario.map is not None:
        world["map"] = _map_outline(scenario.map), UNLIMITED, 0.0
    pairs = [*combinations(bodies, 2), *((name, key) for name in bodies for key in world)]
    return {(a, b): _gap(bodies[a], (bodies | world)[b]).min() for a, b in pairs}


def _gap(one, other):
    (outline, (low, high), radius), (other_outline, (bottom, top), other_radius) = one, other
    rise = np.maximum(0, np.maximum(low - top, bottom - high))
    return np.hypot(shapely.distance(outline, other_outline), rise) - radius - other_radius


def _agent_body(agent, poses):
    if agent.radius is not None:
        return shapely.points(poses[:, :2]), (poses[:, 2], poses[:, 2]), agent.radius
    corners = np.exp(1j * poses[:, 3:]) * (np.array(agent.footprint or agent.box.outline) @ [1, 1j])
    corners = np.stack([corners.real, corners.imag], -1) + poses[:, None, :2]
    return shapely.polygons(corners), (-PLATE, PLATE), 0.0


def _obstacle_body(obstacle, samples):
    drift = samples[:, None] * obstacle.velocity
    if isinstance(obstacle, Circle | Sphere):
        heights = UNLIMITED if isinstance(obstacle, Circle) else [obstacle.center[2]] * 2
        outline, radius = shapely.points(obstacle.center[:2] + drift[:, :2]), obstacle.radius
    else:
        heights = obstacle.heights if isinstance(obstacle, Box) else UNLIMITED
        outline, radius = shapely.polygons(obstacle.outline + drift[:, None, :2]), 0.0
    return outline, [height + drift[:, 2] for height in heights], radius


def _map_outline(occupancy):
    rows, columns = np.nonzero(np.pad(occupancy.occupied, 1, constant_values=True))
    height, width = occupancy.occupied.shape
    beyond = shapely.box(-1e3, -1e3, 1e3, 1e3) - shapely.box(0, 0, width, height)
    cells = shapely.union_all([beyond, *shapely.box(columns - 1, rows - 1, columns, rows)])
    cells = affinity.scale(cells, occupancy.resolution, occupancy.resolution, origin=(0, 0))
    cells = affinity.rotate(cells, occupancy.origin[2], origin=(0, 0), use_radians=True)
    return affinity.translate(cells, *occupancy.origin[:2])

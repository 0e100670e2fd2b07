"""Crazyswarm2's trajectory CSV: pieces of degree 7 in x, y, z and yaw, in piece-local time."""

import math
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.polynomial import polynomial
from scipy.interpolate import BSpline, PPoly

from ..atomic import write_atomically
from ..certificate import Certificate, certify
from ..models import Isotropic
from ..problem import Agent, Array, InvalidInput, Plan, PlannerError, Scenario, Trajectory
from .disk import PathLike

AXES = ("x", "y", "z", "yaw")
DEGREE = 7
MATCHED = 4  # Position, velocity, acceleration and jerk are continuous from piece to piece.
# The firmware holds 31 pieces, and a file with a single row does not load.
PIECE_COUNTS = (2, 4, 8, 12, 16, 22, 31)
SAMPLES = 500  # of the plan, for the fit
CLOSE_ENOUGH = 0.01  # m
CHORD_ERROR = 2e-5  # m between a curve and the polyline that is certified in its place


class PiecewisePolynomial(NamedTuple):
    """Pieces of one duration, rounded to the single precision that the firmware holds."""

    duration: float  # of each piece, s
    coefficients: Array  # by power, piece and axis

    def at(self, times: Array, derivative: int = 0) -> Array:
        breaks = self.duration * np.arange(self.coefficients.shape[1] + 1)
        return np.asarray(PPoly(self.coefficients[::-1], breaks)(times, derivative))

    def csv(self) -> str:
        header = ["duration", *(f"{axis}^{power}" for axis in AXES for power in range(DEGREE + 1))]
        rows = [[self.duration, *piece.ravel()] for piece in self.coefficients.transpose(1, 2, 0)]
        lines = [header, *([f"{value:.9g}" for value in row] for row in rows)]
        return "".join(",".join(line) + "\n" for line in lines)


class CrazyswarmFiles(NamedTuple):
    paths: tuple[Path, ...]
    pieces: int  # in each file
    deviation: float  # m, the most that a curve strays from the plan
    min_clearance: float  # m, along the curves


class _Samples(NamedTuple):
    times: Array
    poses: Array
    end_velocities: Array  # at the first and the last of the times


def export_crazyswarm(scenario: Scenario, plan: Plan, folder: PathLike) -> CrazyswarmFiles:
    """Write NAME.csv for each agent that flies, with the fewest pieces that follow the plan.

    Raises InvalidInput if no agent flies. Raises PlannerError, and writes nothing, if the plan or
    the fitted curves fail the certificate.
    """
    if all(agent.model.space == 2 for agent in scenario.agents):
        raise InvalidInput(
            "Crazyswarm2 flies quadcopters, and this scenario has no agent that flies"
        )
    if faults := certify(scenario, plan).faults:
        raise PlannerError(f"the plan is not valid: {faults[0].message}")
    flights = {
        agent.name: _sample(agent, part, part.duration or plan.makespan or 1.0)
        for agent, part in zip(scenario.agents, plan.agents, strict=True)
        if agent.model.space == 3
    }
    for pieces in PIECE_COUNTS:
        curves = {name: _fit(flight, pieces) for name, flight in flights.items()}
        deviation = max(_deviation(curves[name], flight) for name, flight in flights.items())
        if deviation > CLOSE_ENOUGH and pieces < PIECE_COUNTS[-1]:
            continue
        if (verdict := _certify_curves(scenario, plan, curves)).ok:
            return CrazyswarmFiles(
                _write(curves, Path(folder)), pieces, deviation, verdict.min_clearance
            )
    raise PlannerError(
        f"with {pieces} pieces the curves stray {deviation:.2g} m from the plan, and "
        f"{verdict.faults[0].message}; plan again with --margin {max(0.01, 3 * deviation):.2g}"
    )


def _sample(agent: Agent, part: Trajectory, duration: float) -> _Samples:
    model, times = agent.model, np.linspace(0, duration, SAMPLES)
    states = np.array([part.state_at(model, time) for time in times])
    poses, idle = model.poses(states), np.zeros(model.control_size)
    poses[:, -1] = np.unwrap(poses[:, -1])
    return _Samples(
        times, poses, model.poses([model.dynamics(state, idle) for state in states[[0, -1]]])
    )


def _fit(flight: _Samples, pieces: int) -> PiecewisePolynomial:
    """Least squares, with the plan's pose and velocity and no acceleration or jerk at both ends."""
    times, poses = flight.times, flight.poses - flight.poses[0]
    breaks, duration = np.linspace(0, times[-1], pieces + 1), times[-1] / pieces
    knots = np.pad(np.repeat(breaks, DEGREE + 1 - MATCHED), MATCHED, mode="edge")
    basis = BSpline.design_matrix(times, knots, DEGREE).toarray()
    # Evenly spaced control points make a straight line at constant speed.
    lead = duration / DEGREE * np.arange(MATCHED)[:, None]
    points = np.zeros((basis.shape[1], len(AXES)))
    points[:MATCHED] = lead * flight.end_velocities[0]
    points[-MATCHED:] = poses[-1] - lead[::-1] * flight.end_velocities[1]
    inner = slice(MATCHED, -MATCHED)
    points[inner] = np.linalg.lstsq(basis[:, inner], poses - basis @ points, rcond=None)[0]
    spline = BSpline(knots, points, DEGREE)
    powers = np.array([spline(breaks[:-1], k) / math.factorial(k) for k in range(DEGREE + 1)])
    powers[0] += flight.poses[0]
    return PiecewisePolynomial(
        float(np.float32(duration)), powers.astype(np.float32).astype(np.float64)
    )


def _deviation(curve: PiecewisePolynomial, flight: _Samples) -> float:
    return float(np.linalg.norm((curve.at(flight.times) - flight.poses)[:, :3], axis=1).max())


def _certify_curves(
    scenario: Scenario, plan: Plan, curves: dict[str, PiecewisePolynomial]
) -> Certificate:
    """Certify the curves together with the unchanged plans of the ground agents."""
    pairs = (
        _polyline(agent, curves[agent.name]) if agent.name in curves else (agent, part)
        for agent, part in zip(scenario.agents, plan.agents, strict=True)
    )
    agents, parts = zip(*pairs, strict=True)
    return certify(replace(scenario, agents=agents), replace(plan, agents=parts))


def _polyline(agent: Agent, curve: PiecewisePolynomial) -> tuple[Agent, Trajectory]:
    """A slightly larger ball on short chords, which holds the body wherever it is on the curve."""
    end = curve.duration * curve.coefficients.shape[1]
    # Each term of the second derivative is at its largest at the end of a piece.
    bends = polynomial.polyval(curve.duration, abs(polynomial.polyder(curve.coefficients, 2)))
    bend = np.linalg.norm(np.asarray(bends)[:, :3], axis=1).max()
    times = np.linspace(0, end, 2 + int(end * math.sqrt(bend / (8 * CHORD_ERROR))))
    positions = curve.at(times)[:, :3]
    velocities = np.diff(positions, axis=0) / np.diff(times)[:, None]
    model = Isotropic(max_speed=1 + float(np.linalg.norm(velocities, axis=1).max()), dimensions=3)
    start, goal = tuple(agent.start_state[:3]), tuple(agent.goal_state[:3])
    growth = 1 + CHORD_ERROR / min(agent.reach, agent.half_height)
    radius, downwash = growth * agent.reach, growth * agent.half_height
    ball = Agent(agent.name, model, start, goal, radius=radius, downwash=downwash)
    return ball, Trajectory(agent.name, times, positions, velocities)


def _write(curves: dict[str, PiecewisePolynomial], folder: Path) -> tuple[Path, ...]:
    paths = tuple(folder / f"{name}.csv" for name in curves)
    for path, curve in zip(paths, curves.values(), strict=True):
        write_atomically(path, curve.csv())
    return paths

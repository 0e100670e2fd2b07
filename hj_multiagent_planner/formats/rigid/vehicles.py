"""Robots made of primitives, sized so that each fits the body that the planner keeps clear.

The origin of every vehicle is its agent's reference point.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

from ...models import Quadcopter
from ...problem import Agent, Array, InvalidInput, Scenario
from ...viz.style import INK, agent_colour
from .hull import hull_boxes, inner_rectangle
from .parts import LEFT, UP, Joint, Link, Solid, Triple, box_inertia

GRAVITY = 9.81
BASE, HULL = "base", "hull"
SIDES = {"left": 1.0, "right": -1.0}

MASS_PER_AREA = 25.0  # kg/m²: a car of radius 0.2 m weighs 3 kg
WHEEL_MASS_SHARE = 0.03
TYRE_FRICTION = 1.5
HULL_FRICTION = 0.5
# A flat cylinder with these shares of a ball's radius touches the ball from inside.
PUCK_RADIUS, PUCK_HEIGHT = 0.96, 0.28


@dataclass(frozen=True)
class Vehicle:
    """The links of one agent. The first is the base, which carries the hull."""

    agent: Agent
    links: tuple[Link, ...]

    @property
    def mass(self) -> float:
        return sum(link.mass for link in self.links)

    @property
    def inertia(self) -> Triple:
        """About the axes through the origin."""
        totals = [0.0, 0.0, 0.0]
        for link in self.links:
            offset = [a + b for a, b in zip(link.position, link.centre_of_mass, strict=True)]
            for axis in range(3):
                arm_squared = math.hypot(*offset) ** 2 - offset[axis] ** 2
                totals[axis] += link.inertia[axis] + link.mass * arm_squared
        return totals[0], totals[1], totals[2]

    @property
    def start_pose(self) -> tuple[Triple, Triple]:
        """The position, and the roll, pitch and yaw."""
        x, y, z, yaw = self.agent.model.poses(self.agent.start_state).tolist()
        return (x, y, z), (0.0, 0.0, yaw)


@dataclass(frozen=True)
class OmniBase(Vehicle):
    """A puck on frictionless feet, pushed in any direction."""


@dataclass(frozen=True)
class DifferentialDrive(Vehicle):
    """`left_wheel` and `right_wheel` on an axle through the origin, between two casters."""

    wheel_radius: float
    track: float


@dataclass(frozen=True)
class SteeredCar(DifferentialDrive):
    """The same driven axle, and front wheels on `left_steering` and `right_steering`."""

    wheelbase: float
    turning_radius: float


class Rotor(NamedTuple):
    name: str
    position: Triple
    spin: int  # +1 is anticlockwise, seen from above


@dataclass(frozen=True)
class Multirotor(Vehicle):
    """Four rotors in an X, inside a guard."""

    rotors: tuple[Rotor, ...]
    max_rotor_thrust: float  # N
    torque_per_thrust: float  # m


def build_fleet(scenario: Scenario) -> list[Vehicle]:
    """A robot for each agent. Raises InvalidInput if one cannot be built as rigid bodies."""
    return [_vehicle(agent, agent_colour(index)) for index, agent in enumerate(scenario.agents)]


def _vehicle(agent: Agent, colour: Triple) -> Vehicle:
    try:
        _require_rest(agent)
        if agent.model.space == 3:
            return _multirotor(agent, colour)
        chassis, steering = _Chassis.of(agent), agent.model.steering()
        if steering.turning_radius > 0:
            return _steered_car(agent, chassis, colour)
        if steering.turn_rate > 0:
            return _differential_drive(agent, chassis, colour)
        return _omni_base(agent, chassis, colour)
    except InvalidInput as error:
        raise InvalidInput(f"{agent.name} cannot exist in a physics engine: {error}") from None


def _require_rest(agent: Agent) -> None:
    for name, value in zip(agent.model.state_names, agent.start, strict=False):
        if value and name not in ("x", "y", "z", "yaw"):
            raise InvalidInput(f"it starts level and at rest, so set the start's {name} to 0")


class _Chassis(NamedTuple):
    """A ground vehicle's hull, which reaches `rear` behind the origin and `front` ahead of it."""

    rear: float
    front: float
    width: float
    height: float
    is_round: bool
    outline: Array | None = None  # a footprint, which holds that rectangle

    @classmethod
    def of(cls, agent: Agent) -> "_Chassis":
        if agent.box is None and agent.outline is not None:
            if (inside := inner_rectangle(agent.outline)) is None:
                raise InvalidInput(
                    "its axle is at the reference point and must be under the body, "
                    "so keep [0, 0] well inside the footprint"
                )
            rear, front, width = inside
            return cls(rear, front, width, 0.2 * min(rear + front, width), False, agent.outline)
        if (box := agent.box) is None:
            radius = PUCK_RADIUS * agent.reach
            return cls(radius, radius, 2 * radius, PUCK_HEIGHT * agent.reach, is_round=True)
        if abs(box.offset) > (most := 0.45 * box.length):
            raise InvalidInput(
                "its axle is at the reference point and must be under the body, "
                f"so keep the box's offset within ±{most:g}"
            )
        rear, front = box.length / 2 - box.offset, box.length / 2 + box.offset
        return cls(rear, front, box.width, 0.2 * min(box.length, box.width), is_round=False)

    @property
    def mass(self) -> float:
        return MASS_PER_AREA * (self.rear + self.front) * self.width

    @property
    def wheel_radius(self) -> float:
        return min(0.5 * self.height, 0.3 * self.rear, 0.3 * self.front)

    @property
    def track(self) -> float:
        return 0.6 * self.width

    def base(self, colour: Triple, balance: float, feet: list[Solid]) -> Link:
        """The base link, with its weight `balance` metres ahead of the origin."""
        clearance = 0.25 * self.height
        size = (self.rear + self.front, self.width, self.height - clearance)
        centre = ((self.front - self.rear) / 2, 0.0, (self.height + clearance) / 2)
        hull = [Solid(HULL, "cylinder" if self.is_round else "box", size, centre)]
        if self.outline is not None:
            hull += hull_boxes(HULL, self.outline, clearance, self.height)
        nose_size = (0.5 * self.front, 0.15 * self.width, 0.02 * self.height)
        nose = Solid("nose", "box", nose_size, (0.65 * self.front, 0.0, self.height), colour=INK)
        solids = (
            *(part._replace(colour=colour, friction=HULL_FRICTION) for part in hull),
            nose,
            *feet,
        )
        weight = (balance, 0.0, 0.4 * self.height)
        return Link(BASE, self.mass, box_inertia(self.mass, size), solids, centre_of_mass=weight)

    def foot(self, name: str, x: float, y: float = 0.0, lift: float = 0.0) -> Solid:
        size = self.wheel_radius
        return Solid(name, "sphere", (size,) * 3, (x, y, size / 2 + lift), 0.0, INK, friction=0.0)

    def wheel(self, name: str, x: float, side: float, parent: str = BASE) -> Link:
        # A ball meets the floor in one point, so the track is exact and a turn does not scrub.
        radius, mass = self.wheel_radius, WHEEL_MASS_SHARE * self.mass
        tyre = Solid("tyre", "sphere", (2 * radius,) * 3, colour=INK, friction=TYRE_FRICTION)
        position = (x, side * self.track / 2, radius)
        return Link(name, mass, (mass * radius**2 / 2,) * 3, (tyre,), position, Joint(parent, LEFT))

    def axle(self) -> list[Link]:
        return [self.wheel(f"{name}_wheel", 0.0, side) for name, side in SIDES.items()]


def _omni_base(agent: Agent, chassis: _Chassis, colour: Triple) -> OmniBase:
    ends = {"front": 0.6 * chassis.front, "rear": -0.6 * chassis.rear}
    feet = [
        chassis.foot(f"{end}_{name}_foot", x, side * chassis.track / 2)
        for end, x in ends.items()
        for name, side in SIDES.items()
    ]
    return OmniBase(agent, (chassis.base(colour, 0.0, feet),))


def _differential_drive(agent: Agent, chassis: _Chassis, colour: Triple) -> DifferentialDrive:
    # It rests on the wheels and the rear caster. The front one only catches it when it brakes.
    casters = [
        chassis.foot("rear_caster", -0.8 * chassis.rear),
        chassis.foot("front_caster", 0.8 * chassis.front, lift=0.002 * chassis.front),
    ]
    base = chassis.base(colour, -0.05 * chassis.rear, casters)
    return DifferentialDrive(agent, (base, *chassis.axle()), chassis.wheel_radius, chassis.track)


def _steered_car(agent: Agent, chassis: _Chassis, colour: Triple) -> SteeredCar:
    radius = agent.model.steering().turning_radius
    if radius < 0.5 * chassis.width:
        raise InvalidInput(
            "no steering turns about a point under the body, "
            f"so raise min_turning_radius to {0.5 * chassis.width:g} or use the model car"
        )
    wheelbase = min(0.6 * chassis.front, 0.7 * radius)
    links = [chassis.base(colour, 0.35 * wheelbase, []), *chassis.axle()]
    for name, side in SIDES.items():
        wheel = chassis.wheel(f"{name}_front_wheel", wheelbase, side, parent=f"{name}_steering")
        kingpin = Joint(BASE, UP, travel=math.pi / 2)
        links += [wheel._replace(name=f"{name}_steering", solids=(), joint=kingpin), wheel]
    return SteeredCar(agent, tuple(links), chassis.wheel_radius, chassis.track, wheelbase, radius)


def _multirotor(agent: Agent, colour: Triple) -> Multirotor:
    model, radius = _flyable(agent), agent.reach
    mass, arm = 16.0 * radius**2, 0.39 * radius  # 1 kg at a radius of 0.25 m
    corners = ((1, 1), (1, -1), (-1, -1), (-1, 1))
    rotors = tuple(
        Rotor(f"rotor_{number}", (x * arm, y * arm, 0.1 * radius), -x * y)
        for number, (x, y) in enumerate(corners)
    )
    guard = (2 * PUCK_RADIUS * radius, 2 * PUCK_RADIUS * radius, 2 * PUCK_HEIGHT * radius)
    cabin = (0.6 * radius, 0.35 * radius, 0.25 * radius)
    spar = (1.15 * radius, 0.08 * radius, 0.08 * radius)
    solids = (
        Solid(HULL, "cylinder", guard, friction=HULL_FRICTION),
        Solid("cabin", "box", cabin, colour=colour),
        *(
            Solid(f"{k}_spar", "box", spar, yaw=s * math.pi / 4, colour=INK)
            for k, s in SIDES.items()
        ),
    )
    links = [Link(BASE, mass, box_inertia(mass, (radius, radius, 0.25 * radius)), solids)]
    blade = Solid("blade", "box", (0.74 * radius, 0.08 * radius, 0.02 * radius), colour=colour)
    blade_mass = 0.002 * mass
    for rotor in rotors:
        inertia = box_inertia(blade_mass, (0.3 * radius, 0.3 * radius, 0.02 * radius))
        links.append(
            Link(rotor.name, blade_mass, inertia, (blade,), rotor.position, Joint(BASE, UP))
        )
    # Torque takes thrust from some rotors and gives it to others, so each has some to spare.
    max_rotor_thrust = 1.3 * mass * model.max_thrust / len(rotors)
    return Multirotor(agent, tuple(links), rotors, max_rotor_thrust, 0.2 * radius)


def _flyable(agent: Agent) -> Quadcopter:
    model = agent.model
    if not isinstance(model, Quadcopter):
        raise InvalidInput(
            f"only rotors fly there, so change its model from {model.name} to quadcopter"
        )
    changes = []
    if not math.isclose(model.gravity, GRAVITY, rel_tol=0.01):
        changes.append(f"gravity: {GRAVITY} (it is {model.gravity:g})")
    if model.min_thrust < 0:
        changes.append(f"min_thrust: 0 or more (it is {model.min_thrust:g}; rotors do not reverse)")
    if model.max_thrust <= GRAVITY:
        changes.append(f"max_thrust: about 16 (it is {model.max_thrust:g})")
    if changes:
        raise InvalidInput(
            f"set its limits to {', '.join(changes)}. The example four_quadcopters_si shows how"
        )
    lowest = PUCK_HEIGHT * agent.reach
    for field, state in (("start", agent.start_state), ("goal", agent.goal_state)):
        if state[2] < lowest:
            raise InvalidInput(
                f"the floor is at z = 0, so raise its {field} to z = {lowest:g} or more"
            )
    return model

"""The Gazebo systems that turn a twist into the motion of each kind of vehicle."""

import math
from dataclasses import replace
from functools import singledispatch
from xml.etree.ElementTree import Element

from ..rigid import DifferentialDrive, Multirotor, SteeredCar, Vehicle
from ..rigid.vehicles import BASE, GRAVITY, SIDES
from . import bridge
from .releases import Release
from .sdf import add_system, joint_name

STEERING_GAIN = 20.0  # 1/s; Fortress ignores it, and steers with a gain of 1
FRONT_TYRE_FRICTION = 0.05

TOP_ROTOR_SPEED = 1000.0  # rad/s
MOTOR_LAG = 0.01  # s
VELOCITY_LAG = 0.19  # s; a follower leads by this much: its velocity_lag and most of actuator_lag
ATTITUDE_FREQUENCY, ATTITUDE_DAMPING = 28.0, 0.8  # rad/s, and its share of critical damping
YAW_RATE_LAG = 0.05  # s


def adapted(vehicle: Vehicle) -> Vehicle:
    """Let steered tyres slip, so that the driven axle holds the curve while they swing round."""
    links = list(vehicle.links)
    for index, link in enumerate(links):
        if link.name.endswith("front_wheel"):
            tyres = tuple(tyre._replace(friction=FRONT_TYRE_FRICTION) for tyre in link.solids)
            links[index] = link._replace(solids=tyres)
    return replace(vehicle, links=tuple(links))


@singledispatch
def add_drive(vehicle: Vehicle, model: Element, release: Release) -> None:
    """Make the model obey its command topic. One without wheels or rotors is simply moved."""
    add_system(model, release, "VelocityControl", topic=bridge.command_topic(vehicle.agent.name))


def _axle(vehicle: DifferentialDrive) -> dict:
    return {
        "topic": bridge.command_topic(vehicle.agent.name),
        **{f"{side}_joint": joint_name(f"{side}_wheel") for side in SIDES},
        "wheel_separation": vehicle.track,
        "wheel_radius": vehicle.wheel_radius,
    }


@add_drive.register
def _add_wheels(vehicle: DifferentialDrive, model: Element, release: Release) -> None:
    add_system(model, release, "DiffDrive", **_axle(vehicle))


@add_drive.register
def _add_steering(vehicle: SteeredCar, model: Element, release: Release) -> None:
    settings: dict = _axle(vehicle) | {
        **{f"{side}_steering_joint": joint_name(f"{side}_steering") for side in SIDES},
        "kingpin_width": vehicle.track,
        "wheel_base": vehicle.wheelbase,
        # The system takes its tightest radius to be wheel_base / sin(steering_limit).
        "steering_limit": math.asin(vehicle.wheelbase / vehicle.turning_radius),
        "steer_p_gain": STEERING_GAIN,
    }
    add_system(model, release, "AckermannSteering", **settings)


@add_drive.register
def _add_rotors(vehicle: Multirotor, model: Element, release: Release) -> None:
    namespace = bridge.robot_namespace(vehicle.agent.name)
    force_constant = vehicle.max_rotor_thrust / TOP_ROTOR_SPEED**2
    configuration = []
    for number, rotor in enumerate(vehicle.rotors):
        shared = {"jointName": joint_name(rotor.name), "momentConstant": vehicle.torque_per_thrust}
        configuration.append(shared | {"forceConstant": force_constant, "direction": rotor.spin})
        motor: dict = shared | {
            "robotNamespace": namespace,
            "commandSubTopic": "motor_speed",
            "linkName": rotor.name,
            release.rotor_number_tag: number,
            "turningDirection": "ccw" if rotor.spin > 0 else "cw",
            "motorType": "velocity",
            "motorConstant": force_constant,
            "maxRotVelocity": TOP_ROTOR_SPEED,
            "timeConstantUp": MOTOR_LAG,
            "timeConstantDown": MOTOR_LAG,
            "rotorDragCoefficient": 2e-5 * vehicle.mass,
            "rollingMomentCoefficient": 0,
            "rotorVelocitySlowdownSim": 10,
        }
        add_system(model, release, "MulticopterMotorModel", **motor)
    add_system(
        model,
        release,
        "MulticopterVelocityControl",
        library="multicopter-control",
        robotNamespace=namespace,
        commandSubTopic=bridge.COMMAND,
        comLinkName=BASE,
        rotorConfiguration={"rotor": configuration},
        **_flight_gains(vehicle),
    )


def _flight_gains(vehicle: Multirotor) -> dict:
    """Gains that give every size of vehicle the same response."""
    roll, pitch, yaw = vehicle.inertia
    stiffness, damping = ATTITUDE_FREQUENCY**2, 2 * ATTITUDE_DAMPING * ATTITUDE_FREQUENCY
    return {
        "velocityGain": (vehicle.mass / VELOCITY_LAG,) * 3,
        "attitudeGain": (stiffness * roll, stiffness * pitch, yaw),
        "angularRateGain": (damping * roll, damping * pitch, yaw / YAW_RATE_LAG),
        # Less than gravity downwards, or the controller would turn the vehicle over.
        "maximumLinearAcceleration": (GRAVITY, GRAVITY, 0.7 * GRAVITY),
    }

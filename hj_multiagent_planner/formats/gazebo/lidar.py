"""A 2D lidar on a ground vehicle."""

import math
from xml.etree.ElementTree import Element

from ..rigid import Vehicle, element
from . import bridge
from .releases import Release
from .sdf import fill

RAYS, RATE = 360, 10  # Hz
RANGE, NOISE = (0.05, 8.0), 0.01  # m
HEADROOM = 0.02  # m above the highest part of the base, so that it does not see its own robot


def add_lidar(base: Element, vehicle: Vehicle, release: Release) -> None:
    """It is above the reference point, so its scans can be labelled with the robot's own frame."""
    name, step = vehicle.agent.name, math.tau / RAYS
    top = max(solid.position[2] + solid.size[2] / 2 for solid in vehicle.links[0].solids)
    sweep = {"samples": RAYS, "resolution": 1, "min_angle": -math.pi, "max_angle": math.pi - step}
    fill(
        element(base, "sensor", name="lidar", type="gpu_lidar"),
        pose=(0, 0, top + HEADROOM, 0, 0, 0),
        topic=bridge.scan_topic(name),
        update_rate=RATE,
        always_on=True,
        lidar={
            "scan": {"horizontal": sweep},
            "range": {"min": RANGE[0], "max": RANGE[1], "resolution": 0.001},
            "noise": {"type": "gaussian", "mean": 0, "stddev": NOISE},
        },
        **{release.frame_tag: f"{name}/base_link"},
    )

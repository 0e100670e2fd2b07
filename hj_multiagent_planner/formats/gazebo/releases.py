"""What differs between releases of Gazebo."""

from typing import NamedTuple


class Release(NamedTuple):
    command: tuple[str, str]
    library: str  # how the file of a system begins
    namespace: str  # of the systems' classes
    messages: str  # the package of the message types
    rotor_number_tag: str


RELEASES = {
    "harmonic": Release(("gz", "sim"), "gz-sim", "gz::sim", "gz.msgs", "actuator_number"),
    "fortress": Release(
        ("ign", "gazebo"), "ignition-gazebo", "ignition::gazebo", "ignition.msgs", "motorNumber"
    ),
}

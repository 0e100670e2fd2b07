"""What differs between releases of Gazebo."""

from typing import NamedTuple


class Release(NamedTuple):
    command: tuple[str, str]
    library: str  # how the file of a system begins
    namespace: str  # of the systems' classes
    messages: str  # the package of the message types
    rotor_number_tag: str
    frame_tag: str  # names the frame in a sensor's messages


RELEASES = {
    "harmonic": Release(
        ("gz", "sim"), "gz-sim", "gz::sim", "gz.msgs", "actuator_number", "gz_frame_id"
    ),
    "fortress": Release(
        ("ign", "gazebo"),
        "ignition-gazebo",
        "ignition::gazebo",
        "ignition.msgs",
        "motorNumber",
        "ignition_frame_id",
    ),
}

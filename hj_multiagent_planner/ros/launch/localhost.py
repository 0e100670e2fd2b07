"""Keeps a simulation's nodes on this machine, where the middleware allows it."""

import os

from ...problem import InvalidInput

CONFINABLE = ("rmw_fastrtps_cpp", "rmw_fastrtps_dynamic_cpp", "rmw_cyclonedds_cpp")
LOCALHOST_ONLY = {
    "ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST",
    "ROS_STATIC_PEERS": "",
    "SKIP_DEFAULT_XML_FILE": "1",  # Fast DDS would read a profile from the working folder
}
# Each can name a peer or a server, whatever the discovery range is.
PEER_SETTINGS = (
    "ROS_DISCOVERY_SERVER",
    "ROS2_EASY_MODE",
    "FASTDDS_ENVIRONMENT_FILE",
    "FASTDDS_DEFAULT_PROFILES_FILE",
    "FASTRTPS_DEFAULT_PROFILES_FILE",
    "CYCLONEDDS_URI",
)


def require_confinable(middleware: str | None) -> None:
    """Raise InvalidInput for a middleware that is not known to obey the discovery range."""
    if middleware and middleware not in CONFINABLE:
        raise InvalidInput(
            f"under {middleware} the nodes cannot be kept on this machine, and real robots could "
            f"hear them; set RMW_IMPLEMENTATION={CONFINABLE[0]}, or give --network to accept that"
        )


def confine_to_localhost() -> None:
    """Change this process's environment, and so that of its children. Call it before rclpy.init."""
    from rclpy.utilities import get_rmw_implementation_identifier

    require_confinable(get_rmw_implementation_identifier())
    os.environ.update(LOCALHOST_ONLY)
    if os.environ.get("ROS_DISTRO") == "humble":  # it predates the discovery range
        os.environ["ROS_LOCALHOST_ONLY"] = "1"
    for name in PEER_SETTINGS:
        os.environ.pop(name, None)

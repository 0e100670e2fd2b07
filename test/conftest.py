"""What every test shares: traffic stays on this machine, and CI skips nothing it can install."""

import importlib.util
import os
import shutil
from pathlib import Path

import pytest
from hypothesis import settings

IN_CI = os.environ.get("CI") == "true"

# Domain 0 is where real robots listen.
os.environ["ROS_DOMAIN_ID"] = str(1 + os.getpid() % 100)
os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
if os.environ.get("ROS_DISTRO") == "humble":  # it predates the discovery range
    os.environ["ROS_LOCALHOST_ONLY"] = "1"
os.environ["ROS_PYTHON_CHECK_FIELDS"] = "1"  # Humble always checks the types of message fields
os.environ.pop("ROS_STATIC_PEERS", None)
os.environ.pop("ROS_DISCOVERY_SERVER", None)

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


def is_installed(name):
    """Tell whether `name` is a program, or a module that is more than a bare folder."""
    spec = importlib.util.find_spec(name)
    return bool(shutil.which(name) or (spec and spec.origin))


collect_ignore = [] if IN_CI or is_installed("rclpy") else ["ros"]


def pytest_configure(config):
    config.addinivalue_line(
        "markers", "needs(*names): skip without these modules or programs; in CI, fail"
    )


@pytest.hookimpl(tryfirst=True)  # before `-m` selects
def pytest_collection_modifyitems(items):
    for item in items:
        needs_ros = any("rclpy" in marker.args for marker in item.iter_markers("needs"))
        path = getattr(item, "path", None) or Path(item.fspath)  # pytest 6, on Ubuntu 22.04
        if needs_ros or path.is_relative_to(Path(__file__).with_name("ros")):
            item.add_marker(pytest.mark.ros)


def pytest_report_header():
    return ["ROS 2 is not installed: test/ros is left out"] if collect_ignore else []


def pytest_runtest_setup(item):
    names = [name for marker in item.iter_markers("needs") for name in marker.args]
    if missing := [name for name in names if not is_installed(name)]:
        (pytest.fail if IN_CI else pytest.skip)(f"needs {', '.join(missing)}")

"""The pip build: chooses a ROS, generates the interfaces with CMake, and compiles the kernels."""

import importlib.metadata
import importlib.util
import os
import platform
import re
import runpy
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path
from xml.etree import ElementTree

from setuptools import Command, Extension, setup
from setuptools.command.build import build as build_command
from setuptools.command.build_ext import build_ext

NAME = "hj_multiagent_planner"
ROOT = Path(__file__).resolve().parent
ROS_CHOICES = ("kilted", "jazzy", "system", "none")
GENERATED_PACKAGES = ("action", "msg", "srv")

ROLES = ("all", "planner", "follower")
NUMBA = runpy.run_path(str(ROOT / NAME / "jit" / "versions.py"))

# The lower bounds are Ubuntu 22.04's versions.
FOLLOWER_REQUIREMENTS = ["numpy>=1.21", "pillow>=9", "pyyaml>=5.4", "shapely>=1.8"]
SCIPY = "scipy>=1.8"
PLANNER_REQUIREMENTS = ["matplotlib>=3.5", NUMBA["NUMBA_REQUIREMENT"], SCIPY]
BUILD_TOOLS = ["catkin-pkg", "cmake>=3.20", "ninja", "numpy"]
# pip's isolated build hides these from a system ROS's generators.
SYSTEM_GENERATOR_REQUIREMENTS = ["empy==3.3.4", "lark", "pyyaml"]
GENERATOR_PACKAGES = [
    "ament_cmake",
    "ament_cmake_include_directories",
    "ament_package",
    "rosidl_core_generators",
    "rosidl_default_generators",
]
GENERATOR_EXTRAS = {
    "kilted": ["ament_cmake_ros_core"],
    "jazzy": [
        "ament_cmake_gmock",
        "ament_cmake_gtest",
        "ament_cmake_pytest",
        "ament_cmake_ros",
        "fastrtps_cmake_module",
        "python_cmake_module",
    ],
}
# Dependencies in package.xml that only a system ROS has. `hj-planner` runs without them.
WITHOUT_WHEELS = {
    "ackermann_msgs",
    "bond",
    "launch",
    "launch_ros",
    "map_msgs",
    "nav2_msgs",
    "ros2launch",
    "ros_gz_bridge",
    "ros_gz_sim",
    "rviz2",
    "tf2_msgs",
    "tf2_ros",
    "tf2_ros_py",
}


def sourced_prefixes() -> list[Path]:
    """Return the prefixes of the sourced ROS 2, if there is one."""
    if os.environ.get("ROS_VERSION") != "2":
        return []
    return [Path(p) for p in os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep) if p]


def has_ros_wheels() -> bool:
    """Tell whether the ROS wheels exist for this platform and this Python."""
    libc, version = platform.libc_ver()
    return (
        (platform.system(), platform.machine(), libc) == ("Linux", "x86_64", "glibc")
        and tuple(map(int, version.split(".")[:2])) >= (2, 28)
        and sys.version_info < (3, 14)
    )


def choose_ros() -> str:
    """Return one of ROS_CHOICES. A sourced ROS is never covered with wheels."""
    choice = os.environ.get("HJ_PLANNER_ROS", "").lower()
    sourced = bool(sourced_prefixes())
    if not choice:
        return "system" if sourced else "kilted" if has_ros_wheels() else "none"
    if choice not in ROS_CHOICES:
        sys.exit(f"HJ_PLANNER_ROS is '{choice}'; use one of {', '.join(ROS_CHOICES)}")
    if choice == "system" and not sourced:
        sys.exit("HJ_PLANNER_ROS is 'system', but no ROS 2 is sourced; source its setup.bash")
    if choice in GENERATOR_EXTRAS and sourced:
        sys.exit(f"HJ_PLANNER_ROS is '{choice}', but a ROS 2 is sourced; use a shell without it")
    return choice


def is_follower_only() -> bool:
    """Tell whether this install is for a robot that runs only a follower."""
    role = os.environ.get("HJ_PLANNER_ROLE") or "all"
    if role not in ROLES:
        sys.exit(f"HJ_PLANNER_ROLE is '{role}'; use one of {', '.join(ROLES)}")
    return role == "follower"


def compiles_kernels() -> bool:
    """Tell whether the build compiles the kernels, rather than leave that to their first use."""
    return not is_follower_only() and os.environ.get("HJ_PLANNER_PRECOMPILE") != "0"


def numba_for_build() -> str:
    """Return the Numba that the install will run on, since kernels fit no other.

    pip keeps a Numba that the environment has, and hides it from the build.
    """
    for found in importlib.metadata.distributions(
        name="numba", path=[sysconfig.get_path("platlib")]
    ):
        if re.fullmatch(r"\d+\.\d+\.\d+", found.version) and NUMBA["is_supported"](found.version):
            return f"numba=={found.version}"
    return NUMBA["NUMBA_REQUIREMENT"]


def manifest_entries(*tags: str) -> list[str]:
    """Return the texts of package.xml's elements with these tags."""
    return [e.text or "" for e in ElementTree.parse(ROOT / "package.xml").iter() if e.tag in tags]


def wheels(distro: str, packages: list[str]) -> list[str]:
    """Return the PyPI requirements that stand for those of these packages that are ROS wheels."""
    return [
        f"ros-{distro}-{package.replace('_', '-')}" + ("[fastrtps]" if package == "rclpy" else "")
        for package in packages
        if package not in WITHOUT_WHEELS and not package.startswith("python3-")
    ]


def requirements(ros: str) -> tuple[list[str], list[str]]:
    """Return what the build needs, and what the installed package needs."""
    compiler = [numba_for_build(), SCIPY, *FOLLOWER_REQUIREMENTS] if compiles_kernels() else []
    libraries = FOLLOWER_REQUIREMENTS + ([] if is_follower_only() else PLANNER_REQUIREMENTS)
    if ros == "none":
        return compiler, libraries
    if ros == "system":
        return compiler + BUILD_TOOLS + SYSTEM_GENERATOR_REQUIREMENTS, libraries
    generators = GENERATOR_PACKAGES + GENERATOR_EXTRAS[ros] + manifest_entries("depend")
    run = manifest_entries("depend", "exec_depend")
    return compiler + BUILD_TOOLS + wheels(ros, generators), libraries + wheels(ros, run)


def wheel_prefix() -> Path:
    """Return the prefix that the ROS wheels of the build environment are installed under."""
    spec = importlib.util.find_spec("ament_package")
    if spec is None or spec.origin is None:
        sys.exit("the ROS generators are not installed; build with pip's isolation turned on")
    return next(p for p in Path(spec.origin).parents if (p / "share/ament_index").is_dir())


def cmake_environment() -> dict[str, str]:
    """Return the environment that names ROS's prefixes: the wheels set none, pip clears some."""
    prefixes = sourced_prefixes() or [wheel_prefix()]
    sites = [site for p in sourced_prefixes() for site in python_folders(p)]
    environment = dict(os.environ)
    for variable, folders in (
        ("AMENT_PREFIX_PATH", prefixes),
        ("CMAKE_PREFIX_PATH", prefixes),
        ("PYTHONPATH", sites),
    ):
        paths = [*map(str, folders), environment.get(variable, "")]
        environment[variable] = os.pathsep.join(filter(None, paths))
    return environment


def python_folders(prefix: Path) -> list[Path]:
    """Return the folders under a ROS prefix that hold Python packages."""
    return [*prefix.glob("lib/python3*/*-packages"), *prefix.glob("local/lib/python3*/*-packages")]


def run_cmake(build: Path) -> None:
    """Build what Python needs of the interfaces, in the folder `build`."""
    settings = {
        "BUILD_FOR_PIP": "ON",
        "BUILD_TESTING": "OFF",
        "CMAKE_BUILD_WITH_INSTALL_RPATH": "ON",
        "CMAKE_INSTALL_RPATH": "$ORIGIN",
        "Python3_EXECUTABLE": sys.executable,
    }
    defines = [f"-D{name}={value}" for name, value in settings.items()]
    configure = ["-S", str(ROOT), "-B", str(build), "-G", "Ninja", "-Wno-dev", *defines]
    for arguments in (configure, ["--build", str(build), "--target", "python_interfaces"]):
        subprocess.run(["cmake", *arguments], env=cmake_environment(), check=True)


class BuildInterfaces(build_ext):
    """Puts the generated modules and their libraries inside the Python package."""

    def run(self) -> None:
        package = ROOT / NAME if self.inplace else Path(self.build_lib, NAME)
        with tempfile.TemporaryDirectory() as folder:
            build = Path(folder)
            run_cmake(build)
            generated = build / "rosidl_generator_py" / NAME
            for name in GENERATED_PACKAGES:
                shutil.rmtree(package / name, ignore_errors=True)
                shutil.copytree(
                    generated / name, package / name, ignore=shutil.ignore_patterns("*.c")
                )
            for old in package.glob("*.so"):
                old.unlink()
            for library in [*generated.glob("*.so"), *build.glob("*.so")]:
                shutil.copy(library, package)

    def get_outputs(self) -> list[str]:
        return []

    def get_output_mapping(self) -> dict[str, str]:
        return {}


class BuildKernels(Command):
    """Puts the compiled kernels inside the Python package. Those in the cache are reused."""

    editable_mode = False  # set by setuptools

    def initialize_options(self) -> None:
        self.build_lib = None

    def finalize_options(self) -> None:
        self.set_undefined_options("build_py", ("build_lib", "build_lib"))

    def run(self) -> None:
        folder = Path(ROOT if self.editable_mode else self.build_lib, NAME, "_kernels").absolute()
        command = [sys.executable, "-B", "-m", f"{NAME}.precompile", str(folder)]
        if subprocess.run(command, cwd=ROOT).returncode:
            sys.exit("the kernels did not compile; HJ_PLANNER_PRECOMPILE=0 installs without them")


class Build(build_command):
    sub_commands = [*build_command.sub_commands, ("build_kernels", lambda _: compiles_kernels())]  # noqa: RUF012


def shared_files() -> list[tuple[str, list[str]]]:
    """Return the examples and the package's entry in the ament index, where ROS keeps them."""
    files = [Path("package.xml"), *filter(Path.is_file, sorted(Path("config").rglob("*")))]
    return [
        ("share/ament_index/resource_index/packages", [f"resource/{NAME}"]),
        *((Path("share", NAME, file.parent).as_posix(), [file.as_posix()]) for file in files),
    ]


if __name__ == "__main__":
    ros = choose_ros()
    build_requirements, run_requirements = requirements(ros)
    setup(
        version=manifest_entries("version")[0],
        setup_requires=build_requirements,
        install_requires=run_requirements,
        ext_modules=[] if ros == "none" else [Extension(f"{NAME}.interfaces", sources=[])],
        cmdclass={"build": Build, "build_ext": BuildInterfaces, "build_kernels": BuildKernels},
        data_files=shared_files(),
    )

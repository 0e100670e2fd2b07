"""Which ROS a build takes, what it asks pip for, and what it ships."""

import ast
import importlib
import platform
import re
import runpy
import shutil
import subprocess
import sys
import tarfile
import zipfile
from pathlib import Path
from types import SimpleNamespace

import pytest

ROOT = Path(__file__).parents[2]
NAME = "hj_multiagent_planner"
pytest.importorskip("setuptools.command.build", reason="pip builds with a newer setuptools")
build = SimpleNamespace(**runpy.run_path(str(ROOT / "setup.py")))

SOURCES = [
    path.relative_to(ROOT)
    for path in (ROOT / NAME).rglob("*.py")
    if path.relative_to(ROOT).parts[1] not in build.GENERATED_PACKAGES
]
DEBIAN_NAMES = {
    "mpl_toolkits": "matplotlib",
    "PIL": "pil",
    "llvmlite": "numba",
    "pillow": "pil",
    "pyyaml": "yaml",
}
EXTRAS = {"mujoco", "viser"}
LIBRARIES = build.FOLLOWER_REQUIREMENTS + build.PLANNER_REQUIREMENTS


@pytest.fixture(autouse=True)
def plain_linux(monkeypatch):
    for variable in ("HJ_PLANNER_PRECOMPILE", "HJ_PLANNER_ROLE", "HJ_PLANNER_ROS", "ROS_VERSION"):
        monkeypatch.delenv(variable, raising=False)
    pretend_platform(monkeypatch, "Linux", "x86_64", ("glibc", "2.36"))


def pretend_platform(monkeypatch, system, machine, libc):
    monkeypatch.setattr(platform, "system", lambda: system)
    monkeypatch.setattr(platform, "machine", lambda: machine)
    monkeypatch.setattr(platform, "libc_ver", lambda: libc)


def source_ros(monkeypatch, prefix):
    monkeypatch.setenv("ROS_VERSION", "2")
    monkeypatch.setenv("AMENT_PREFIX_PATH", str(prefix))


def ros_wheels():
    """Return the ROS wheels that a build asks for now, for itself and for the install."""
    for_build, for_run = build.requirements(build.choose_ros())
    return [wheel for wheel in for_build + for_run if wheel.startswith("ros-")]


@pytest.mark.skipif(sys.version_info >= (3, 14), reason="the ROS wheels end at Python 3.13")
def test_linux_without_ros_takes_the_kilted_wheels():
    assert "ros-kilted-rclpy[fastrtps]" in ros_wheels()


def test_jazzy_wheels_are_never_mixed_with_kilted(monkeypatch):
    monkeypatch.setenv("HJ_PLANNER_ROS", "jazzy")
    assert {wheel.split("-")[1] for wheel in ros_wheels()} == {"jazzy"}


@pytest.mark.parametrize(
    "machine",
    [
        ("Darwin", "arm64", ("", "")),
        ("Darwin", "x86_64", ("", "")),
        ("Windows", "AMD64", ("", "")),
        ("Linux", "aarch64", ("glibc", "2.39")),
        ("Linux", "x86_64", ("", "")),
        ("Linux", "x86_64", ("glibc", "2.17")),
    ],
)
def test_a_platform_without_wheels_gets_the_library_alone(monkeypatch, machine):
    pretend_platform(monkeypatch, *machine)
    compiler = [build.numba_for_build(), build.SCIPY, *build.FOLLOWER_REQUIREMENTS]
    assert build.requirements(build.choose_ros()) == (compiler, LIBRARIES)


def test_a_sourced_ros_is_used_and_gets_no_wheel(monkeypatch, tmp_path):
    site = tmp_path / "lib/python3.12/site-packages"
    site.mkdir(parents=True)
    source_ros(monkeypatch, tmp_path)
    assert ros_wheels() == []
    environment = build.cmake_environment()
    assert environment["CMAKE_PREFIX_PATH"].startswith(str(tmp_path))
    assert environment["PYTHONPATH"].startswith(str(site))


@pytest.mark.parametrize(
    ("choice", "sourced", "message"),
    [
        ("kilted", True, "a ROS 2 is sourced"),
        ("system", False, "no ROS 2 is sourced"),
        ("noetic", False, "use one of kilted, jazzy, system, none"),
    ],
)
def test_an_impossible_choice_is_refused(monkeypatch, tmp_path, choice, sourced, message):
    monkeypatch.setenv("HJ_PLANNER_ROS", choice)
    if sourced:
        source_ros(monkeypatch, tmp_path)
    with pytest.raises(SystemExit, match=message):
        build.choose_ros()


def rosdep_key(library):
    return f"python3-{DEBIAN_NAMES.get(library, library)}"


def imported_packages(path):
    for node in ast.walk(ast.parse((ROOT / path).read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.level == 0:
            yield node.module.split(".")[0]


def test_the_manifest_lists_everything_that_is_imported():
    files = [*SOURCES, *ROOT.glob("launch/*.py")]
    imported = {package for path in files for package in imported_packages(path)}
    imported = {"tf2_ros_py" if name == "tf2_ros" else name for name in imported}
    listed = set(build.manifest_entries("depend", "exec_depend"))
    assert "numpy" in imported
    assert [
        package
        for package in imported - sys.stdlib_module_names - EXTRAS - {NAME}
        if not {package, rosdep_key(package)} & listed
    ] == []


def test_pip_and_rosdep_install_the_same_libraries():
    for_pip = {re.match(r"\w+", line)[0] for line in LIBRARIES}
    keys = {rosdep_key(name) for name in for_pip}
    assert keys == {k for k in build.manifest_entries("exec_depend") if k.startswith("python3-")}


def rosdep_keys(**environment):
    """Return what rosdep would install, by the library that it reads conditions with."""
    from catkin_pkg.package import parse_package

    manifest = parse_package(str(ROOT))
    manifest.evaluate_conditions(environment)
    needed = [*manifest.buildtool_depends, *manifest.exec_depends]
    return {each.name for each in needed if each.evaluated_condition}


@pytest.mark.needs("catkin_pkg")
def test_rosdep_asks_for_numba_only_where_ubuntu_has_it():
    assert "python3-numba" in rosdep_keys(ROS_DISTRO="humble")
    for distro in ("jazzy", "kilted"):
        keys = rosdep_keys(ROS_DISTRO=distro)
        assert "python3-numba" not in keys
        assert {"python3-pip", "ros_gz_sim", "rviz2", "tf2_ros_py"} <= keys


@pytest.mark.needs("catkin_pkg")
def test_a_role_leaves_out_what_it_does_not_run():
    desktop = {"ros_gz_bridge", "ros_gz_sim", "rviz2"}
    planner = rosdep_keys(ROS_DISTRO="humble", HJ_PLANNER_ROLE="planner")
    follower = rosdep_keys(ROS_DISTRO="humble", HJ_PLANNER_ROLE="follower")
    assert "python3-numba" in planner - follower
    assert desktop.isdisjoint(planner | follower)
    assert {"launch_ros", "rclpy", "tf2_ros_py"} <= follower
    for_pip = {rosdep_key(re.match(r"\w+", line)[0]) for line in build.FOLLOWER_REQUIREMENTS}
    assert for_pip == {key for key in follower if key.startswith("python3-")}


def test_pip_gives_a_follower_no_numba_and_refuses_an_unknown_role(monkeypatch):
    monkeypatch.setenv("HJ_PLANNER_ROLE", "follower")
    assert build.requirements("none") == ([], build.FOLLOWER_REQUIREMENTS)
    monkeypatch.setenv("HJ_PLANNER_ROLE", "robot")
    with pytest.raises(SystemExit, match="use one of all, planner, follower"):
        build.requirements("none")


@pytest.mark.parametrize(("found", "wanted"), [("0.59.1", "numba==0.59.1"), ("0.50.0", "numba>=")])
def test_pip_compiles_with_the_numba_that_it_will_keep(monkeypatch, tmp_path, found, wanted):
    record = tmp_path / f"numba-{found}.dist-info"
    record.mkdir()
    (record / "METADATA").write_text(f"Name: numba\nVersion: {found}\n")
    monkeypatch.setattr(build.sysconfig, "get_path", lambda _: str(tmp_path))
    assert build.numba_for_build().startswith(wanted)


@pytest.mark.needs("rclpy")
def test_every_executable_has_its_function():
    names = re.search(r"set\(NODES (.*)\)", (ROOT / "CMakeLists.txt").read_text())[1].split()
    main = importlib.import_module(f"{NAME}.ros.main")
    assert "planner" in names
    assert all(callable(getattr(main, name)) for name in names)


def run_backend(hook, source, out):
    program = f"import sys, setuptools.build_meta as backend; backend.{hook}(sys.argv[1])"
    subprocess.run([sys.executable, "-c", program, out], cwd=source, check=True)
    return next(out.iterdir())


@pytest.mark.slow
def test_a_wheel_without_ros_is_pure_and_complete(monkeypatch, tmp_path):
    pytest.importorskip("setuptools", minversion="70.1")
    monkeypatch.setenv("HJ_PLANNER_ROS", "none")
    clutter = shutil.ignore_patterns(".*", "*.egg-info", "build", "install", "log", "out")
    checkout = shutil.copytree(ROOT, tmp_path / "checkout", ignore=clutter)
    with tarfile.open(run_backend("build_sdist", checkout, tmp_path / "sdist")) as archive:
        in_sdist = {name.partition("/")[2] for name in archive.getnames()}
    folders = ("action", "cmake", "config", "msg", "srv")
    needed = [path.relative_to(ROOT) for name in folders for path in (ROOT / name).rglob("*.*")]
    assert {"CMakeLists.txt", "package.xml", *(p.as_posix() for p in needed + SOURCES)} <= in_sdist

    wheel = run_backend("build_wheel", checkout, tmp_path / "wheel")
    assert wheel.name.endswith("-py3-none-any.whl")
    with zipfile.ZipFile(wheel) as archive:
        names = archive.namelist()
        archive.extractall(tmp_path / "site")
        metadata = archive.read(next(name for name in names if name.endswith("METADATA")))
    assert b"Requires-Dist: numba" in metadata
    assert b"Requires-Dist: ros-" not in metadata
    kernels = {name for name in names if name.startswith(f"{NAME}/_kernels/")}
    assert {name for name in names if name.startswith(f"{NAME}/")} - kernels == {
        f"{NAME}/py.typed",
        *(path.as_posix() for path in SOURCES),
    }
    assert any(name.endswith(f"share/{NAME}/config/six_cars.yaml") for name in names)

    monkeypatch.setenv("HJ_PLANNER_CACHE", str(tmp_path / "cache"))
    warm_up = [sys.executable, "-m", f"{NAME}.precompile"]
    subprocess.run(warm_up, cwd=tmp_path / "site", check=True)
    assert not (tmp_path / "cache").exists(), "every kernel comes with the wheel"

"""colcon's step for the kernels: stages `_numba` and `_kernels`, to be installed in the package."""

import argparse
import os
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

NAME = "hj_multiagent_planner"
ROOT = Path(__file__).resolve().parents[1]
PINS = runpy.run_path(str(ROOT / NAME / "jit" / "versions.py"))["PRIVATE_NUMBA"]


def environment(private: Path) -> dict[str, str]:
    """Return the environment in which Python finds the sources, and the private Numba if any."""
    paths = [str(private), str(ROOT), os.environ.get("PYTHONPATH", "")]
    return {**os.environ, "PYTHONPATH": os.pathsep.join(filter(None, paths))}


def numba_error(private: Path) -> str:
    """Return why the package cannot import Numba, or nothing if it can."""
    command = [sys.executable, "-B", "-c", f"import {NAME}.jit"]
    done = subprocess.run(
        command, cwd=ROOT, env=environment(private), capture_output=True, text=True
    )
    return (done.stderr or "Python crashed") if done.returncode else ""


def provide_numba(private: Path) -> None:
    """Install the pinned Numba in `private`, unless it is there or the system's own works."""
    is_pinned = all((private / f"{pin.replace('==', '-')}.dist-info").is_dir() for pin in PINS)
    if is_pinned and not numba_error(private):
        return
    shutil.rmtree(private, ignore_errors=True)
    if not numba_error(private):
        return
    print(
        f"This Python has no Numba that works. Installing {', '.join(PINS)} privately.", flush=True
    )
    # With --target, pip changes nothing else, so an externally managed Python allows it.
    pip = [sys.executable, "-m", "pip", "install", "--no-deps", "--only-binary", ":all:"]
    done = subprocess.run(
        [*pip, "--target", str(private), *PINS],
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    )
    if error := done.stdout if done.returncode else numba_error(private):
        shutil.rmtree(private, ignore_errors=True)
        sys.exit(
            f"{error}\nA private Numba could not be installed. Offline, put the wheels of "
            f"{' and '.join(PINS)} in a folder, and set PIP_FIND_LINKS to it and PIP_NO_INDEX=1. "
            "A robot that runs only a follower needs none: set HJ_PLANNER_ROLE=follower, and "
            "build with --cmake-force-configure."
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("staging", type=Path)
    parser.add_argument("--no-kernels", action="store_true", help="provide only Numba")
    arguments = parser.parse_args()
    private, kernels = arguments.staging / "_numba", arguments.staging / "_kernels"
    arguments.staging.mkdir(parents=True, exist_ok=True)
    provide_numba(private)
    if arguments.no_kernels:
        shutil.rmtree(kernels, ignore_errors=True)
        return
    command = [sys.executable, "-B", "-m", f"{NAME}.precompile", str(kernels)]
    if subprocess.run(command, cwd=ROOT, env=environment(private)).returncode:
        sys.exit(
            "the kernels did not compile. To install without them, set HJ_PLANNER_PRECOMPILE=0, "
            "and build with --cmake-force-configure."
        )


if __name__ == "__main__":
    main()

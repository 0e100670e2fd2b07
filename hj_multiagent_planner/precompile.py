"""Compiles every kernel ahead of its first use.

`python -m hj_multiagent_planner.precompile` fills the cache folder. The builds name a folder, and
get a copy of the kernels there to install with the package.
"""

import argparse
import logging
import shutil
import sys
import tempfile
from pathlib import Path

from .problem import PlannerError


def compile_kernels() -> None:
    """Compile every kernel of the package, or load it if it has been compiled before."""
    from . import paper
    from .fleet import supervisor

    supervisor.warm_up()
    paper.warm_up()


def copy_kernels(destination: Path) -> None:
    """Replace the kernels in `destination` with those that this process has used."""
    from .jit.kernel_cache import CACHES

    with tempfile.TemporaryDirectory() as staging:  # they may have been loaded from `destination`
        for kernel in CACHES:
            kernel.copy_to(Path(staging))
        for old in destination.glob("[0-9a-f]" * 16):
            shutil.rmtree(old)
        destination.mkdir(parents=True, exist_ok=True)
        for new in Path(staging).iterdir():
            shutil.copytree(new, destination / new.name)


def main() -> None:
    parser = argparse.ArgumentParser(description="Compile every kernel into the cache folder.")
    parser.add_argument("folder", nargs="?", type=Path, help="where to put a copy of them")
    folder = parser.parse_args().folder
    logging.basicConfig(format="%(message)s", stream=sys.stdout)  # colcon takes stderr for trouble
    try:
        compile_kernels()
    except PlannerError as error:
        sys.exit(str(error))
    if folder is not None:
        copy_kernels(folder)


if __name__ == "__main__":
    main()

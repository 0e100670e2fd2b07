"""Imports Numba: the package's private copy if the build made one, and else the environment's."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ..problem import PlannerError
from .versions import NUMBA_REQUIREMENT, is_supported

# Not resolved: under `colcon build --symlink-install` the sources are links into the checkout.
PACKAGE_FOLDER = Path(__file__).absolute().parents[1]
PRIVATE_FOLDER = PACKAGE_FOLDER / "_numba"


class NumbaUnavailable(PlannerError, ImportError):
    """There is no Numba that the kernels can be compiled or loaded with."""


@contextmanager
def _coverage_hidden() -> Iterator[None]:
    """Recent Numba fails at import beside an old `coverage`, such as Ubuntu 24.04's."""
    if os.environ.get("NUMBA_JIT_COVERAGE"):
        yield
        return
    modules: dict[str, Any] = sys.modules
    loaded = modules.get("coverage")
    modules["coverage"] = None
    try:
        yield
    finally:
        del modules["coverage"]
        if loaded is not None:
            modules["coverage"] = loaded


def _import_numba() -> Any:
    remedy = (
        "Build the package afresh with colcon or pip, without HJ_PLANNER_ROLE=follower, "
        f"or install '{NUMBA_REQUIREMENT}'"
    )
    if PRIVATE_FOLDER.is_dir() and "numba" not in sys.modules:
        sys.path.insert(0, str(PRIVATE_FOLDER))
    try:
        with _coverage_hidden():
            import numba as module
    except Exception as error:  # beside a NumPy that is too new, it can be a SystemError
        raise NumbaUnavailable(f"planning and certifying need Numba ({error}). {remedy}") from error
    if not is_supported(module.__version__):
        raise NumbaUnavailable(f"Numba {module.__version__} is not supported. {remedy}")
    return module


numba = _import_numba()

"""Which Numba is imported, and where compiled kernels come from."""

import importlib
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from hj_multiagent_planner import jit, precompile
from hj_multiagent_planner.jit import kernel_cache, versions

PACKAGE = Path(jit.__file__).parents[1]
DOUBLE = """
from hj_multiagent_planner.jit import kernel

@kernel
def double(x):
    return 2 * x
"""


def python(folder, *arguments):
    """Run Python with `folder` first on its path."""
    return subprocess.run([sys.executable, *arguments], cwd=folder, capture_output=True, text=True)


def plan_beside(folder, numba):
    (folder / "numba.py").write_text(numba)
    return python(folder, "-m", "hj_multiagent_planner.cli", "plan", "two_cars")


@pytest.fixture
def double(tmp_path, monkeypatch):
    """Defines one kernel anew at each call, as a new process would."""
    (tmp_path / "doubling.py").write_text(DOUBLE)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(kernel_cache, "BUILT_FOLDER", tmp_path / "built")
    monkeypatch.setattr(kernel_cache, "cache_folder", lambda: tmp_path / "cache")
    monkeypatch.setattr(kernel_cache, "PROGRESS_PERIOD", 0.0)

    def define():
        monkeypatch.setattr(kernel_cache, "CACHES", [])
        monkeypatch.setattr(kernel_cache, "_progress", kernel_cache._Progress())
        sys.modules.pop("doubling", None)
        return importlib.import_module("doubling").double

    yield define
    sys.modules.pop("doubling", None)


def install(double, folder):
    assert double()(2.0) == 4.0
    precompile.copy_kernels(folder / "built")
    shutil.rmtree(folder / "cache")


def test_built_kernels_need_no_cache_folder_and_survive_a_rebuild(double, tmp_path, caplog):
    install(double, tmp_path)
    caplog.clear()
    for _ in range(2):
        assert double()(3.0) == 6.0
        precompile.copy_kernels(tmp_path / "built")
    assert not caplog.text
    assert not (tmp_path / "cache").exists()


def test_kernels_that_do_not_fit_are_compiled_once_with_progress(double, tmp_path, caplog):
    install(double, tmp_path)
    (tmp_path / "doubling.py").write_text(f"{DOUBLE}# changed\n")
    kernel_cache._source_digest.cache_clear()
    caplog.clear()
    assert double()(3.0) == double()(3.0) == 6.0
    assert caplog.text.count("the build's are for another processor") == 1
    assert caplog.text.count("0 of 1 kernels after 0 s; next doubling.double") == 1


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_a_file_that_was_cut_short_is_compiled_again(double, tmp_path, caplog, suffix):
    double()(2.0)
    (file,) = tmp_path.glob(f"cache/*/*.{suffix}")
    file.write_bytes(file.read_bytes()[:20])
    assert double()(3.0) == double()(3.0) == 6.0
    assert caplog.text.count("cannot be loaded") == 1


@pytest.mark.slow
def test_the_build_reaches_every_kernel(tmp_path):
    """A kernel that is left out would be compiled while a fleet waits for it."""
    modules = [
        ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts)
        for path in PACKAGE.rglob("*.py")
        if "@kernel\n" in path.read_text(encoding="utf-8")
    ]
    program = f"""
import sys
sys.modules["matplotlib"] = None  # not in pip's build
from hj_multiagent_planner import precompile
from hj_multiagent_planner.jit import kernel_cache
precompile.compile_kernels()
import {", ".join(modules)}
print(*(kernel.name for kernel in kernel_cache.CACHES if kernel.folder is None))
"""
    done = python(tmp_path, "-c", program)
    assert len(modules) > 10
    assert (done.returncode, done.stdout.split()) == (0, []), done.stderr


def test_the_private_numba_is_within_the_supported_range():
    assert versions.is_supported(versions.PRIVATE_NUMBA[0].removeprefix("numba=="))
    assert versions.is_supported("0.55.1") and not versions.is_supported("0.54.1")


@pytest.mark.skipif(os.path.isdir(PACKAGE / "_numba"), reason="the private Numba would be taken")
@pytest.mark.parametrize(
    ("numba", "cause"),
    [("raise ImportError('absent')", "need Numba (absent)"), ("__version__ = '9.0.0'", "9.0.0")],
)
def test_without_a_supported_numba_planning_says_what_to_install(tmp_path, numba, cause):
    done = plan_beside(tmp_path, numba)
    assert done.returncode == 1
    (line,) = done.stderr.splitlines()
    assert cause in line and versions.NUMBA_REQUIREMENT in line


def test_an_old_coverage_does_not_stop_numba_and_can_still_be_imported(tmp_path):
    (tmp_path / "coverage.py").write_text("class Coverage: ...\nclass types: ...\n")
    done = python(tmp_path, "-c", "import hj_multiagent_planner.jit, coverage; coverage.Coverage")
    assert done.returncode == 0, done.stderr

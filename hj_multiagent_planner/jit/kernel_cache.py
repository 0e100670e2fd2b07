"""Where compiled kernels are kept: inside the package by its build, and else in a cache folder."""

import hashlib
import logging
import os
import re
import shutil
import sys
import tempfile
import time
from functools import cache
from pathlib import Path
from typing import Any

from .numba_import import PACKAGE_FOLDER, numba

# isort: split
from numba.core import caching
from numba.core.runtime import rtsys

CACHE_VARIABLE = "HJ_PLANNER_CACHE"
BUILT_FOLDER = PACKAGE_FOLDER / "_kernels"
PROGRESS_PERIOD = 3.0  # s; the least between two lines of progress

logger = logging.getLogger("hj_multiagent_planner")

_RELATIVE_IMPORT = re.compile(r"^from (\.+)([\w.]*) import", re.MULTILINE)
_JIT_FOLDER = PACKAGE_FOLDER / "jit"
_DECORATORS = _JIT_FOLDER / "__init__.py"  # the only file in its folder that shapes machine code


@cache
def cache_folder() -> Path:
    """Where kernels that are compiled at run time go: the first of three that can be written."""
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    for folder in (os.environ.get(CACHE_VARIABLE), os.path.join(home, "hj_multiagent_planner")):
        if folder and _writable(folder):
            return Path(folder).absolute()
    # Cached code is executed, so a shared temporary folder with a guessable name will not do.
    logger.warning("No cache folder can be written. Set %s to compile only once.", CACHE_VARIABLE)
    return Path(tempfile.mkdtemp(prefix="hj_multiagent_planner-"))


def _writable(folder: str) -> bool:
    try:
        os.makedirs(folder, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True


@cache
def _relative_imports(source: Path) -> list[Path]:
    """The files that `source` imports from by relative name."""
    found = []
    for dots, name in _RELATIVE_IMPORT.findall(source.read_text(encoding="utf-8")):
        module = source.parents[len(dots) - 1].joinpath(*name.split("."))
        found.append(module / "__init__.py" if module.is_dir() else module.with_suffix(".py"))
    return [path for path in found if path.is_file() and path.parent != _JIT_FOLDER]


@cache
def _source_digest(source: Path) -> str:
    """Changes with any code that a kernel in `source` may inline. Numba sees only the one file."""
    sources = [source, _DECORATORS]
    for path in sources:  # grows as it is read
        sources += [found for found in _relative_imports(path) if found not in sources]
    digest = hashlib.sha256(f"{numba.__version__} {sys.version_info[:2]}".encode())
    for path in sources:
        digest.update(path.read_bytes())
    return digest.hexdigest()[:16]


class _ContentLocator(caching._CacheLocator):
    """Files a kernel under its source's digest, so that every install shares one compilation."""

    def __init__(self, function: Any, source: str) -> None:
        self._py_file = source
        self._line = function.__code__.co_firstlineno
        self._digest = _source_digest(Path(source).absolute())

    def get_cache_path(self) -> str:
        return str(BUILT_FOLDER / self._digest)

    def ensure_cache_path(self) -> None:
        (cache_folder() / self._digest).mkdir(parents=True, exist_ok=True)

    def get_source_stamp(self) -> str:
        return self._digest

    def get_disambiguator(self) -> str:
        return str(self._line)

    @classmethod
    def from_function(cls, function: Any, source: str) -> "_ContentLocator":
        return cls(function, source)


class _CacheImpl(caching.CompileResultCacheImpl):
    _locator_classes = [_ContentLocator]  # noqa: RUF012


class KernelCache(caching.FunctionCache):
    """One function's machine code. Numba's index tells apart processors and signatures."""

    _impl_class = _CacheImpl

    def __init__(self, function: Any) -> None:
        super().__init__(function)
        self.name = f"{function.__module__.rpartition('.')[2]}.{function.__name__}"
        self.folder: Path | None = None  # where the code is, once it is loaded or compiled
        self._digest = self._impl.locator.get_source_stamp()
        CACHES.append(self)

    def load_overload(self, signature: Any, context: Any) -> Any:
        # The base class first imports every lowering and SciPy: a third of a short process.
        rtsys.initialize(context)
        compiled = self._load(BUILT_FOLDER, signature, context)
        if compiled is None:
            compiled = self._load(cache_folder(), signature, context)
        if compiled is None:
            _progress.report(self)
        return compiled

    def save_overload(self, signature: Any, compiled: Any) -> None:
        self._use(cache_folder())
        try:
            super().save_overload(signature, compiled)
        except OSError as error:  # a full disk need not stop the plan
            logger.warning("%s is compiled, but could not be kept: %s", self.name, error)
        else:
            self.folder = cache_folder()

    def copy_to(self, destination: Path) -> None:
        """Copy the function's files, if it has been used, into a folder like `BUILT_FOLDER`."""
        for file in self._files(self.folder) if self.folder else ():
            (destination / self._digest).mkdir(parents=True, exist_ok=True)
            shutil.copyfile(file, destination / self._digest / file.name)

    def _files(self, folder: Path) -> list[Path]:
        return list((folder / self._digest).glob(f"{self._impl.filename_base}.*nb[ci]"))

    def _use(self, folder: Path) -> None:
        self._cache_file = caching.IndexDataCacheFile(
            str(folder / self._digest), self._impl.filename_base, self._digest
        )

    def _load(self, folder: Path, signature: Any, context: Any) -> Any:
        self._use(folder)
        try:
            compiled = self._load_overload(signature, context)
        except Exception as error:  # cut short by a power loss, or pickled by a newer NumPy
            logger.warning("%s in %s cannot be loaded: %r", self.name, folder, error)
            for file in self._files(folder) if folder != BUILT_FOLDER else ():
                file.unlink(missing_ok=True)
            return None
        if compiled is not None:
            self.folder = folder
        return compiled


CACHES: list[KernelCache] = []  # of every kernel that has been defined


class _Progress:
    """Says that kernels are being compiled, why, and how far that has come."""

    def __init__(self) -> None:
        self._start: float | None = None
        self._last_line = 0.0

    def report(self, kernel: KernelCache) -> None:
        now = time.monotonic()
        if self._start is None:
            self._start = self._last_line = now
            cause = ", since the build's are for another processor, Python, Numba or source"
            logger.warning(
                "Compiling kernels into %s%s. This happens once, and can take minutes.",
                cache_folder(),
                cause if BUILT_FOLDER.is_dir() else "",
            )
        if now - self._last_line >= PROGRESS_PERIOD:
            self._last_line = now
            ready = sum(other.folder is not None for other in CACHES)
            elapsed = now - self._start
            logger.warning(
                "  %d of %d kernels after %.0f s; next %s", ready, len(CACHES), elapsed, kernel.name
            )


_progress = _Progress()

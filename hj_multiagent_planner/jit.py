"""Compilation with Numba, and a cache that works wherever the package is installed."""

import hashlib
import logging
import os
import re
import sys
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple, cast

import numba
from llvmlite import ir
from numba import types
from numba.core import caching
from numba.core.ccallback import CFunc
from numba.core.runtime import rtsys
from numba.extending import intrinsic, register_jitable

from .problem import Kernels
from .problem.helpers import Function, pending_helpers

CACHE_VARIABLE = "HJ_PLANNER_CACHE"

logger = logging.getLogger("hj_multiagent_planner")

# Not "nnan" or "ninf": free yaws are NaN and missing limits are infinite.
_OPTIONS: dict[str, Any] = {
    "error_model": "numpy",
    "fastmath": {"contract", "reassoc", "arcp", "nsz"},
}
_njit: Any = numba.njit  # its stubs lack the options below
_RELATIVE_IMPORT = re.compile(r"^from (\.+)([\w.]*) import", re.MULTILINE)

# Passing `plain_int(0)` for 0 keeps Numba from compiling a kernel once more for the literal.
plain_int = cast(Callable[[int], int], numba.int64)


@cache
def cache_folder() -> Path:
    """Where compiled kernels are kept: the first of three places that can be written."""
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
    return [path for path in found if path.is_file()]


@cache
def _source_digest(source: Path) -> str:
    """Changes with any code that a kernel in `source` may inline. Numba sees only the one file."""
    sources = [source, Path(__file__)]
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
        self._digest = _source_digest(Path(source))

    def get_cache_path(self) -> str:
        return str(cache_folder() / self._digest)

    def get_source_stamp(self) -> str:
        return self._digest

    def get_disambiguator(self) -> str:
        return str(self._line)

    @classmethod
    def from_function(cls, function: Any, source: str) -> "_ContentLocator":
        return cls(function, source)


class _CacheImpl(caching.CompileResultCacheImpl):
    _locator_classes = [_ContentLocator]  # noqa: RUF012


class _Cache(caching.FunctionCache):
    _impl_class = _CacheImpl

    def load_overload(self, signature: Any, context: Any) -> Any:
        # The base class first imports every lowering and SciPy: a third of a short process.
        rtsys.initialize(context)
        compiled = None
        with self._guard_against_spurious_io_errors():
            compiled = self._load_overload(signature, context)
        if compiled is None:
            _announce_compilation()
        return compiled


@cache
def _announce_compilation() -> None:
    logger.warning(
        "Compiling kernels into %s. This happens once, and takes about a minute.", cache_folder()
    )


def kernel(function: Function) -> Function:
    """An entry point from Python: compiled on first use, cached, and run without the GIL."""
    dispatcher = _njit(nogil=True, no_cfunc_wrapper=True, **_OPTIONS)(function)
    dispatcher._cache = _Cache(function)
    return cast(Function, dispatcher)


def inner_kernel(function: Function) -> Function:
    """Called only by kernels, and allocates no arrays: no wrappers and no reference counting."""
    options = {"_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(Function, _njit(**options, **_OPTIONS)(function))


def inline_kernel(function: Function) -> Function:
    """An inner kernel that is so small and hot that it is always inlined."""
    options = {"_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(Function, _njit(forceinline=True, **options, **_OPTIONS)(function))


class ModelCode(NamedTuple):
    """The addresses of a model's compiled `Kernels`, for `call_model`; 0 for one that it lacks."""

    dynamics: int
    step_rows: int
    step_control: int
    step_jacobian: int


_VECTOR, _MATRIX = types.float64[::1], types.float64[:, ::1]
_STEP = (_VECTOR, _VECTOR, types.float64, _VECTOR)
_SIGNATURES = ((_VECTOR,) * 4, (*_STEP, _VECTOR), (*_STEP, _VECTOR), (*_STEP, _MATRIX))


@cache
def compile_model(kernels: Kernels) -> ModelCode:
    """Compile a model apart from its callers, so that a new vehicle recompiles nothing else."""
    while pending_helpers:
        register_jitable(_nrt=False, forceinline=True, **_OPTIONS)(pending_helpers.pop())
    return ModelCode(
        *(
            0 if function is None else _compile_function(function, arguments).address
            for function, arguments in zip(kernels, _SIGNATURES, strict=True)
        )
    )


@cache  # also keeps the machine code alive
def _compile_function(function: Callable[..., None], arguments: tuple[Any, ...]) -> Any:
    options = {"_nrt": False, **_OPTIONS}
    compiled: Any = CFunc(function, (arguments, types.void), locals={}, options=options)
    if Path(function.__code__.co_filename).is_file():
        compiled._cache = _Cache(function)
    compiled.compile()
    return compiled


def _call_model(_typing: Any, address: Any, arguments: Any) -> Any:
    """In a kernel: call an address from `ModelCode` on a tuple of contiguous arrays and floats."""
    if not all(
        kind == types.float64 or (kind.dtype, kind.layout) == (types.float64, "C")
        for kind in arguments
    ):
        return None

    def generate(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        unpacked = [builder.extract_value(values[1], index) for index in range(len(arguments))]
        kind = ir.FunctionType(context.get_value_type(types.void), [v.type for v in unpacked])
        builder.call(builder.inttoptr(values[0], kind.as_pointer()), unpacked)
        return context.get_dummy_value()

    return types.void(address, arguments), generate


call_model = cast(Callable[[int, tuple[Any, ...]], None], intrinsic(_call_model))

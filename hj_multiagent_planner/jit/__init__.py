"""The decorators that compile kernels with Numba, and the calls from kernels to models."""

from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple, cast

from ..problem import Kernels
from ..problem.helpers import Function, pending_helpers
from .kernel_cache import CACHE_VARIABLE as CACHE_VARIABLE
from .kernel_cache import KernelCache
from .kernel_cache import cache_folder as cache_folder
from .numba_import import numba

# isort: split
from llvmlite import ir
from numba import types
from numba.core.ccallback import CFunc
from numba.extending import intrinsic, register_jitable

# Not "nnan" or "ninf": free yaws are NaN and missing limits are infinite.
_OPTIONS: dict[str, Any] = {
    "error_model": "numpy",
    "fastmath": {"contract", "reassoc", "arcp", "nsz"},
}
_njit: Any = numba.njit  # its stubs lack the options below

# Passing `plain_int(0)` for 0 keeps Numba from compiling a kernel once more for the literal.
plain_int = cast(Callable[[int], int], numba.int64)


def kernel(function: Function) -> Function:
    """An entry point from Python: compiled on first use, cached, and run without the GIL."""
    dispatcher = _njit(nogil=True, no_cfunc_wrapper=True, **_OPTIONS)(function)
    dispatcher._cache = KernelCache(function)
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
        compiled._cache = KernelCache(function)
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

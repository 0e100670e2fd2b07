"""Loops in vector instructions and indexing without checks, where the compiler is too careful."""

from collections.abc import Callable
from typing import Any, cast

from ..jit import inline_kernel, intrinsic, ir, types
from ..problem import Array

# An index that is known not to be negative saves the test for one that counts from the end.
unsigned = cast(Callable[[int], int], types.uint64)

LANES = 4
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)


def _address(context: Any, builder: Any, kind: Any, array: Any, index: Any) -> Any:
    data = context.make_array(kind)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [index]), _VECTOR.as_pointer())


def _window(_typing: Any, array: Any, _first: Any, _count: Any) -> Any:
    """In a kernel: `array[first : first + count]`, not clipped, and valid while `array` is held."""
    if (array.ndim, array.layout) != (1, "C"):
        return None

    def generate(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        view = context.make_array(array)(context, builder, values[0])
        view.meminfo, view.parent = view.meminfo.type(None), view.parent.type(None)
        view.data, view.nitems = builder.gep(view.data, [values[1]]), values[2]
        view.shape = builder.insert_value(view.shape, values[2], 0)
        return view._getvalue()

    return array(array, types.int64, types.int64), generate


window = cast(Callable[[Array, int, int], Array], intrinsic(_window))


def _blend(
    _typing: Any, target: Any, _at: Any, _keep: Any, source: Any, _from: Any, _scale: Any
) -> Any:
    """In a kernel: `target[at:] = keep * target[at:] + scale * source[from:]`, for four entries."""
    if not all(it.dtype == types.float64 and it.layout == "C" for it in (target, source)):
        return None

    def generate(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        terms = []
        for kind, (array, index, factor) in ((target, values[:3]), (source, values[3:])):
            factors = ir.Constant(_VECTOR, None)
            for lane in range(LANES):
                factors = builder.insert_element(factors, factor, ir.IntType(32)(lane))
            loaded = builder.load(_address(context, builder, kind, array, index), align=8)
            terms.append(builder.fmul(loaded, factors, flags=("contract",)))
        total = builder.fadd(*terms, flags=("contract",))
        builder.store(total, _address(context, builder, target, *values[:2]), align=8)
        return context.get_dummy_value()

    index, factor = types.int64, types.float64
    return types.void(target, index, factor, source, index, factor), generate


_blend_four = cast(Callable[[Array, int, float, Array, int, float], None], intrinsic(_blend))


@inline_kernel
def add_scaled(target: Array, at: int, source: Array, first: int, scale: float, count: int) -> None:
    """`target[at:] += scale * source[first:]`, for `count` entries."""
    if count % LANES:
        for k in range(count):
            target[unsigned(at + k)] += scale * source[unsigned(first + k)]
    else:
        for k in range(0, count, LANES):
            _blend_four(target, at + k, 1.0, source, first + k, scale)


@inline_kernel
def scale_by(target: Array, scale: float, count: int) -> None:
    if count % LANES:
        for k in range(count):
            target[k] *= scale
    else:
        for k in range(0, count, LANES):
            _blend_four(target, k, scale, target, k, 0.0)

"""Array views that an inner kernel may return."""

from collections.abc import Callable
from typing import Any, cast

from ..jit import intrinsic
from ..problem import Array


def _borrowed(_typing: Any, array: Any) -> Any:
    """In a kernel: the same array without an owner, valid while the caller holds the original.

    Inner kernels count no references, so an entry kernel would free an ordinary view twice.
    """

    def generate(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        view = context.make_array(array)(context, builder, values[0])
        view.meminfo, view.parent = view.meminfo.type(None), view.parent.type(None)
        return view._getvalue()

    return array(array), generate


borrowed = cast(Callable[[Array], Array], intrinsic(_borrowed))

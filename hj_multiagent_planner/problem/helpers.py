"""Marks functions that model kernels call, without importing Numba."""

from collections.abc import Callable
from typing import TypeVar

Function = TypeVar("Function", bound=Callable[..., object])

# Drained by `jit.compile_model`, which tells Numba about them.
pending_helpers: list[Callable[..., object]] = []


def kernel_helper(function: Function) -> Function:
    """Let a model's kernels call `function`, which stays plain Python."""
    pending_helpers.append(function)
    return function

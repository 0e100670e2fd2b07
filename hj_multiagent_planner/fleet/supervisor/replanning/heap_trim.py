"""Hands freed memory back to the system. Solves of many sizes fragment glibc's heaps."""

from __future__ import annotations

import ctypes
import sys
import time

PERIOD = 20.0  # s
PR_SET_THP_DISABLE = 41

_libc = ctypes.CDLL(None) if sys.platform == "linux" else None
_malloc_trim = getattr(_libc, "malloc_trim", None)
_trimmed_at = time.monotonic()


def disable_huge_pages() -> None:
    """NumPy asks for them on the heap, and Linux then refills the holes that a trim has made."""
    if _libc is not None:
        _libc.prctl(PR_SET_THP_DISABLE, *map(ctypes.c_ulong, (1, 0, 0, 0)))


def trim_if_due() -> None:
    global _trimmed_at
    if _malloc_trim is not None and time.monotonic() - _trimmed_at > PERIOD:
        _trimmed_at = time.monotonic()
        _malloc_trim(0)

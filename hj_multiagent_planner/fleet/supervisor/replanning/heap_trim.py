"""Hands freed memory back to the system. Solves of many sizes fragment glibc's heaps."""

from __future__ import annotations

import ctypes
import sys
import time

PERIOD = 20.0  # s

_malloc_trim = getattr(ctypes.CDLL(None), "malloc_trim", None) if sys.platform == "linux" else None
_trimmed_at = time.monotonic()


def trim_if_due() -> None:
    global _trimmed_at
    if _malloc_trim is not None and time.monotonic() - _trimmed_at > PERIOD:
        _trimmed_at = time.monotonic()
        _malloc_trim(0)

"""Arrays that are kept from one solve to the next."""

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable

import numpy as np

# What a small array counts as. At its own size, a running planner would grow for hours.
LEAST_BYTES = 256 << 10


class ArrayCache:
    """Holds at most `most_bytes`, and drops the least recently used first. Safe across threads."""

    def __init__(self, most_bytes: int) -> None:
        self._most, self._held = most_bytes, 0
        self._arrays: OrderedDict[Hashable, np.ndarray] = OrderedDict()
        self._lock = threading.Lock()

    def get(self, key: Hashable, make: Callable[[], np.ndarray]) -> np.ndarray:
        """The array for `key`, which must not be changed. Two threads may both make it."""
        with self._lock:
            if (array := self._arrays.get(key)) is not None:
                self._arrays.move_to_end(key)
                return array
        array = make()
        with self._lock:
            if self._arrays.setdefault(key, array) is array:
                self._held += max(array.nbytes, LEAST_BYTES)
            while self._held > self._most:
                self._held -= max(self._arrays.popitem(last=False)[1].nbytes, LEAST_BYTES)
        return array

    def clear(self) -> None:
        with self._lock:
            self._arrays.clear()
            self._held = 0

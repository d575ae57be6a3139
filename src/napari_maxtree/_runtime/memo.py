"""A cache that computes each entry once, however many threads ask for it."""

import threading
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

import numpy as np

Value = TypeVar("Value")


def _arrays_in(value: object) -> list[np.ndarray]:
    if isinstance(value, tuple | list):
        return [array for item in value for array in _arrays_in(item)]
    return [value] if isinstance(value, np.ndarray) else []


class ComputeOnceCache:
    def __init__(self, known: dict[Hashable, Any] | None = None) -> None:
        self._values = dict(known or {})
        self._locks: dict[Hashable, threading.RLock] = {}

    def get(self, key: Hashable, compute: Callable[[], Value]) -> Value:
        # Re-entrant, so that an attribute that asks for itself fails rather than hangs.
        with self._locks.setdefault(key, threading.RLock()):
            if key not in self._values:
                self._values[key] = compute()
            return self._values[key]

    def __contains__(self, key: Hashable) -> bool:
        return key in self._values

    def __reduce__(self) -> tuple[type, tuple[dict[Hashable, Any]]]:
        return ComputeOnceCache, (dict(self._values),)  # locks cannot be pickled

    def arrays(self) -> list[np.ndarray]:
        return _arrays_in(list(self._values.values()))

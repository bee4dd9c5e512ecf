"""A small cache of what was loaded last."""

import threading
from collections.abc import Callable
from typing import Generic, TypeVar

Value = TypeVar("Value")
_MOST_ENTRIES, _MOST_BYTES = 24, 150_000_000


class Recent(Generic[Value]):
    """Bounded by count and by `size` in bytes, though the newest entry is always kept."""

    def __init__(self, size: Callable[[Value], int]) -> None:
        self._size = size
        self._lock = threading.Lock()
        self._entries: dict[str, Value] = {}

    def get(self, key: str, make: Callable[[], Value]) -> Value:
        value = self._entries.get(key)
        value = make() if value is None else value
        with self._lock:
            entries = self._entries
            entries.pop(key, None)
            entries[key] = value
            while len(entries) > 1 and (
                len(entries) > _MOST_ENTRIES or sum(map(self._size, entries.values())) > _MOST_BYTES
            ):
                del entries[next(iter(entries))]
        return value

"""Connections to napari's events that can be released all at once."""

from collections.abc import Callable
from typing import Any


class EventConnections:
    def __init__(self) -> None:
        self._connections: list[tuple[Any, Callable[..., Any]]] = []

    def add(self, events: Any, names: str, callback: Callable[..., Any], **options: Any) -> None:
        """Connect to each of the space-separated ``names`` of an event group."""
        for name in names.split():
            emitter = getattr(events, name)
            emitter.connect(callback, **options)
            self._connections.append((emitter, callback))

    def release(self) -> None:
        while self._connections:
            emitter, callback = self._connections.pop()
            emitter.disconnect(callback)


def unwrapped(value: Any) -> Any:
    """Return the object behind napari's proxy, so that layers compare by identity."""
    return getattr(value, "__wrapped__", value)

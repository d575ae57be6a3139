"""Connections to napari's events that can be released all at once."""

from collections.abc import Callable
from typing import Any, TypeVar

from napari.utils.events import EmitterGroup, EventEmitter

Wrapped = TypeVar("Wrapped")


class EventConnections:
    """Remembers each connection that it makes, so that `release` can undo them all."""

    def __init__(self) -> None:
        self._connections: list[tuple[EventEmitter, Callable[..., object]]] = []

    def add(
        self, events: EmitterGroup, names: str, callback: Callable[..., object], **options: Any
    ) -> None:
        """Connect to each of the space-separated ``names`` of an event group."""
        for name in names.split():
            emitter = getattr(events, name)
            emitter.connect(callback, **options)
            self._connections.append((emitter, callback))

    def release(self) -> None:
        while self._connections:
            emitter, callback = self._connections.pop()
            emitter.disconnect(callback)


def unwrapped(value: Wrapped) -> Wrapped:
    """Return the object behind napari's proxy, so that layers compare by identity."""
    return getattr(value, "__wrapped__", value)

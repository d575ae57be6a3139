"""Nodes that the user has pinned, and perhaps forced in or out of the result."""

from psygnal import Signal

from ..._runtime.array_types import Pixel


class PinnedNodes:
    """A pin names a node by one of its own pixels, so it outlasts a rebuild of the same tree."""

    changed = Signal()

    def __init__(self) -> None:
        self.states: dict[Pixel, bool | None] = {}  # forced in, forced out, or only pinned

    @property
    def forced(self) -> dict[Pixel, bool]:
        return {
            pixel: forced_to for pixel, forced_to in self.states.items() if forced_to is not None
        }

    def replace(self, states: dict[Pixel, bool | None]) -> None:
        if states != self.states:
            self.states = states
            self.changed.emit()

    def remove(self, pixel: Pixel) -> None:
        self.states.pop(pixel, None)
        self.changed.emit()

    def clear(self) -> None:
        self.replace({})

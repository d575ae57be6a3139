"""Hiding the source under its result: in 3D black is see-through, and two surfaces flicker."""

from typing import Any

import napari
from napari.layers import Image, Surface
from qtpy.QtCore import QTimer

from ..plumbing.links import Links


class Cover:
    def __init__(self, viewer: napari.Viewer) -> None:
        self._viewer = viewer
        self._source: Image | None = None
        self._result: Any = None
        self._hidden: Image | None = None
        self._links, self._result_links = Links(), Links()
        self._links.add(viewer.dims.events, "ndisplay", self._update)

    def follow(self, source: Image | None, result: Any) -> None:
        self._result_links.release()
        self._source, self._result = source, result
        if result is not None:
            self._result_links.add(result.events, "visible", self._update)
            self._update()
        elif self._hidden is not None:
            # Later, as a viewer that closes removes its layers when it can slice no more.
            QTimer.singleShot(0, lambda: self._update())

    def close(self) -> None:
        self.follow(None, None)
        self._links.release()

    def _update(self) -> None:
        kinds = (Image, Surface) if self._viewer.dims.ndisplay == 3 else Surface
        source = self._source if isinstance(self._result, kinds) and self._result.visible else None
        if self._hidden is not None and self._hidden is not source:
            hidden, self._hidden = self._hidden, None
            hidden.visible = True  # if it is gone from the viewer, that slices nothing there
        if source is not None and source.visible and self._hidden is None:
            self._hidden, source.visible = source, False

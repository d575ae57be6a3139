"""The explorer without its widgets."""

from typing import Any

import napari
from napari.layers import Image
from psygnal import Signal

from .highlight import Highlight
from .links import Links
from .owned_layer import METADATA_KEY
from .result import ResultLayer
from .runner import Runner
from .selection import Selection
from .settings import Settings


class Model:
    layers_changed = Signal()

    def __init__(self, viewer: napari.Viewer) -> None:
        self.viewer = viewer
        self.settings = Settings(viewer)
        self.runner = Runner(self.settings)
        self.result = ResultLayer(self.runner)
        self.selection = Selection(self.runner, self.result)
        self._highlight = Highlight(self.runner, self.selection)
        self._links = Links()
        self._links.add(viewer.layers.events, "inserted removed", self._on_layers)
        self._links.add(viewer.layers.events, "reordered renamed", self._on_list)
        self.closed = False

    @property
    def busy(self) -> bool:
        return self.runner.busy or self.result.busy or self.selection.busy

    @property
    def images(self) -> list[Image]:
        """The layers that can be the source."""
        layers = self.viewer.layers
        return [x for x in layers if isinstance(x, Image) and x is not self.result.layer]

    def choose_source(self, layer: Any) -> None:
        if layer is not None and layer not in self.images:
            raise ValueError(
                f"source must be an image layer of this viewer, other than the result; "
                f"not {layer!r}."
            )
        self.settings.choose_layer(layer)

    def start(self) -> None:
        """Choose the selected image, or else the top one. Earlier results are passed over."""
        originals = [layer for layer in self.images if METADATA_KEY not in layer.metadata]
        active = self.viewer.layers.selection.active
        self.settings.choose_layer(
            active if active in originals else next(reversed(originals), None)
        )

    def close(self) -> None:
        if self.closed:
            return
        self.closed = True
        self._links.release()
        self.result.close()
        self._highlight.close()
        self.selection.close()
        self.runner.close()
        self.settings.choose_layer(None)

    def _on_layers(self) -> None:
        if self.settings.layer not in self.images:
            self.settings.choose_layer(None)
            self.start()
        self.layers_changed.emit()

    def _on_list(self) -> None:
        self.layers_changed.emit()

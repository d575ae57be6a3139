"""What an operator reads of a layer: its pixels, the axes of one tree, and their sizes."""

import math
from typing import NamedTuple

import napari
from napari.layers import Image

from .settings import ExplorerSettings
from .source import LayerSource


class OperatorInput(NamedTuple):
    """What an operator needs of a layer. It holds no layer, so workers may read it."""

    source: LayerSource
    axes: tuple[int, ...]
    spacing: tuple[float, ...] | None
    length_unit: str
    grey_range: float  # from black to white, as the layer is shown

    @classmethod
    def of(cls, viewer: napari.Viewer, layer: Image, level: int | None) -> "OperatorInput":
        """Guess as the explorer does for a new layer. Without a ``level``, that is guessed too."""
        settings = ExplorerSettings(viewer, {})
        try:
            settings.choose_layer(layer)
            if level is not None:
                settings.choose_level(level)
            assert settings.source is not None
            black, white = layer.contrast_limits
            grey_range = float(white) - float(black)
            return cls(
                settings.source, settings.axes, settings.spacing, settings.length_unit, grey_range
            )
        finally:
            settings.choose_layer(None)

    def by_planes(self) -> "OperatorInput":
        return self._replace(axes=self.axes[-2:], spacing=self.spacing and self.spacing[-2:])

    @property
    def frame_shape(self) -> tuple[int, ...]:
        return tuple(self.source.shape[axis] for axis in self.axes)

    @property
    def frame_count(self) -> int:
        return math.prod(n for axis, n in enumerate(self.source.shape) if axis not in self.axes)

    @property
    def pixel_side(self) -> float:
        """The side of a square or cube as large as a pixel."""
        return math.prod(self.spacing or ()) ** (1 / len(self.axes))

    @property
    def frame_side(self) -> float:
        """The side of a square or cube as large as a frame."""
        return self.pixel_side * math.prod(self.frame_shape) ** (1 / len(self.axes))

"""The pixels that trees are built on: a layer, one of its levels, and perhaps a region."""

from collections.abc import Callable

import napari
import numpy as np
from napari.layers import Image, Labels, Shapes, Surface

from ..._recipes.recipe import Recipe
from ..._recipes.requirements import tree_size_for
from ..._running.frames import tree_axes
from ..._runtime.limits import free_memory
from .companion_layers import RegionOfInterest
from .source import LayerSource
from .surface import SurfaceSource

_LARGEST_UNASKED_BUILD = 1 << 30  # bytes


def builds_without_asking(needed_bytes: int) -> bool:
    return needed_bytes <= min(_LARGEST_UNASKED_BUILD, free_memory() // 2)


class SourceChoice:
    """Holds the chosen layer, level and region, and the `LayerSource` that they give."""

    def __init__(self, viewer: napari.Viewer, on_cropped: Callable[[], None]) -> None:
        self.layer: Image | Surface | None = None
        self.source: LayerSource | None = None
        self.level: int | None = None  # the user's choice
        self.problem = ""  # why the source is not yet that of the region
        self.region = RegionOfInterest(viewer, self._on_read)
        self._viewer = viewer
        self._on_cropped = on_cropped

    @property
    def surface(self) -> SurfaceSource | None:
        return self.source if isinstance(self.source, SurfaceSource) else None

    @property
    def place(self) -> list[int]:
        """The source's pixel that the viewer's sliders are on."""
        assert self.layer is not None
        assert self.source is not None
        if self.surface is not None:
            return [0]
        dims = self._viewer.dims
        point = self.source.from_world(self.layer, dims, dims.point).round()
        return np.clip(point, 0, np.subtract(self.source.shape, 1)).astype(int).tolist()

    def follow(self, layer: Image | Surface | None) -> None:
        self.layer = layer
        self.source = None
        self.level = None
        self.follow_region(None)

    def follow_region(self, layer: Labels | Shapes | None) -> None:
        self.region.follow(layer)
        self.problem = ""

    def find_source(self, recipe: Recipe) -> None:
        """Take the chosen level, or else the finest that builds without asking."""
        layer = self.layer
        assert layer is not None
        if isinstance(layer, Surface):
            self.source = SurfaceSource.in_view(layer, self._viewer.dims)
            return
        axes = tree_axes(recipe.axes, layer.ndim)
        levels = list(range(len(layer.level_shapes)))
        if self.level is not None and self.level in levels:
            levels = [self.level]
        for level in levels:
            self.source = LayerSource.of(layer, level)
            frame_shape = tuple(self.source.shape[axis] for axis in axes)
            tree_size = tree_size_for(recipe, frame_shape, self.source.dtype)
            if self.region.layer is not None or builds_without_asking(tree_size.bytes):
                break
        if self.region.layer is not None:
            self.problem = "Reading the region…"
            self.crop(axes)

    def crop(self, axes: tuple[int, ...]) -> None:
        if self.layer is not None and self.source is not None and self.region.layer is not None:
            self.region.crop(self.layer, LayerSource.of(self.layer, self.source.level), axes)

    def _on_read(self, source: LayerSource, problem: str) -> None:
        same = self.source is not None and self.source.same_region_as(source)
        if not same or problem != self.problem:  # else the tree and its pins can stay
            self.source = source
            self.problem = problem
            self._on_cropped()

"""Running the recipe on all of a layer at full resolution, into a Zarr store."""

import functools
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from napari.layers import Image, Layer
from psygnal import Signal

from ..._files.header import ImageHeader, plain_header
from ..._preparing.colour import ALL_COLOURS
from ..._recipes.recipe import Recipe
from ..._recipes.requirements import (
    has_sizes,
    needs_guide,
    needs_intensity,
    output_of,
    result_dtype,
)
from ..._running.plan import make_plan
from ..._running.stages import InputArrays
from ..plumbing.tasks import BackgroundTask, LatestTaskRunner
from ..state.companion_layers import matching_level
from ..state.file_info import file_info_of
from ..state.layer_units import pixel_size
from ..state.recipe_context import RecipeContext
from ..state.settings import ExplorerSettings
from ..state.source import LayerSource
from .appearance import contrast_limits
from .copies import recipe_metadata

if TYPE_CHECKING:
    from ..work.volume_job import WrittenVolume

_LARGE_IMAGE_PIXELS = 2**26  # beyond this, the export is offered even for an image in memory


def _header_of(layer: Image, source: LayerSource, recipe: Recipe) -> ImageHeader:
    units = list(map(str, layer.units))
    sizes = dict(enumerate(zip(pixel_size(layer), units, strict=True)))
    origin = dict(enumerate(zip(layer.translate, units, strict=True)))
    matrices = layer.rotate, layer.affine.affine_matrix
    upright = all(np.array_equal(matrix, np.eye(len(matrix))) for matrix in matrices)
    dtype = result_dtype(recipe, source.dtype)
    labels = tuple(map(str, layer.axis_labels))
    header = plain_header(source.shape, dtype, labels, has_objects=output_of(recipe).has_objects)
    return header.calibrated(sizes).starting_at(origin if upright else {})


def _at_full_resolution(other: Image | None, source: LayerSource, refusal: str) -> LayerSource:
    """Return the level of another layer that has the source's shape."""
    level = None if other is None else matching_level(other, source)
    if level is None:
        raise ValueError(refusal)
    return LayerSource.of(other, level)


class WholeVolumeExport:
    """Writes the whole result in the background, and then opens it as a layer."""

    progressed = Signal()

    def __init__(self, settings: ExplorerSettings, tell: Callable[[str], None]) -> None:
        self._settings, self._tell = settings, tell
        self.task_runner = LatestTaskRunner()
        self.fraction: float | None = None  # None unless it is at work

    @property
    def is_needed(self) -> bool:
        """Whether the result layer may show less than all, or cannot hold it."""
        source = self._settings.source
        if source is None or self._settings.source_choice.surface is not None:
            return False
        return (
            not isinstance(source.data, np.ndarray)
            or self._is_partial(source)
            or source.data.size > _LARGE_IMAGE_PIXELS
        )

    def _is_partial(self, source: LayerSource) -> bool:
        return source.level > 0 or self._settings.source_choice.region.layer is not None

    @property
    def warning(self) -> str:
        source, recipe = self._settings.source, self._settings.recipe
        in_pixels = recipe.units == "pixel" and has_sizes(recipe)
        if source is None or source.level == 0 or not in_pixels:
            return ""
        return (
            f"These bounds are in pixels of level {source.level}, which are "
            f"{max(source.factors):.3g} times as wide as at full resolution. "
            "Switch to the layer's units, or tune on a region at level 0."
        )

    def start(self, path: Path, forced: int = 0) -> None:
        """``forced`` is how many hand-picked structures the preview has."""
        from ..work.volume_job import VolumeExportJob  # slow to import, and few users need it

        settings = self._settings
        layer, recipe = settings.layer, settings.recipe
        assert layer is not None
        table = path.with_suffix(".csv") if output_of(recipe).has_objects else None
        for each in filter(None, (path, table)):
            if each.exists():  # some lazy layer may be reading it, and we cannot always tell
                raise FileExistsError(f"{each} exists, and is never replaced. Choose another name.")
        if layer.rgb and recipe.channel == ALL_COLOURS:
            raise ValueError("This writes one channel. For all colours, use “Copy as Python”.")
        source = LayerSource.of(layer, 0)
        sources = {"image": source}
        if needs_intensity(recipe):
            refusal = "A criterion needs an Intensity layer at full resolution."
            sources["intensity"] = _at_full_resolution(settings.intensity.layer, source, refusal)
        if needs_guide(recipe):
            refusal = "The recipe needs a guide layer at full resolution."
            sources["guide"] = _at_full_resolution(settings.guide.layer, source, refusal)
        spacing = settings.spacing_of(source)
        in_units = recipe if spacing else recipe.replace(units="pixel")
        plan = make_plan(in_units.replace(axes=settings.axes), InputArrays(**sources), spacing)
        header = _header_of(layer, source, recipe)
        file_info = file_info_of(layer)
        world = file_info.world if file_info else None
        job = VolumeExportJob(
            path, table, plan, sources, header, layer.multiscale, settings.length_unit, world
        )
        message = f"Wrote {path}."
        if forced:
            message += " It leaves out the structures that you forced."
        on_done = functools.partial(
            self._on_done, message, self._layer_settings(layer, source, path)
        )
        self.task_runner.submit(
            BackgroundTask(job.run, on_done, self._on_error, self._show_progress)
        )
        self._show_progress(0.0)

    def cancel(self) -> None:
        self.task_runner.cancel()
        self._show_progress(None)

    def _layer_settings(self, layer: Image, source: LayerSource, path: Path) -> dict[str, object]:
        recipe = self._settings.recipe
        state = source.placement(layer) | {"name": path.stem}
        state["metadata"] = recipe_metadata(RecipeContext.of(self._settings), recipe)
        if output_of(recipe).has_objects:
            return state
        limits = contrast_limits(layer, recipe)
        return state | {"rgb": False, "colormap": layer.colormap, "contrast_limits": limits}

    def _show_progress(self, fraction: float | None) -> None:
        self.fraction = fraction
        self.progressed.emit()

    def _on_done(self, message: str, state: dict[str, object], written: "WrittenVolume") -> None:
        self._show_progress(None)
        levels, remarks = written
        state["multiscale"] = len(levels) > 1
        data = levels if state["multiscale"] else levels[0]
        kind = "image" if "colormap" in state else "labels"
        self._settings.viewer.add_layer(Layer.create(data, state, kind))
        if remarks:
            message += f" Note: {'; '.join(remarks)}."
        self._tell(message)

    def _on_error(self, message: str) -> None:
        self._show_progress(None)
        self._tell(message)

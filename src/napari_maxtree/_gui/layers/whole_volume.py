"""Running the recipe on all of a layer at full resolution, into a Zarr store."""

import functools
from collections.abc import Callable
from pathlib import Path
from typing import Any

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
from ..plumbing.layer_marks import METADATA_KEY
from ..plumbing.tasks import BackgroundTask, LatestTaskRunner
from ..state.companion_layers import matching_level
from ..state.file_facts import file_info_of
from ..state.layer_units import pixel_size
from ..state.recipe_context import RecipeContext
from ..state.settings import ExplorerSettings
from ..state.source import LayerSource
from .appearance import contrast_limits


def _header_of(layer: Image, source: LayerSource, recipe: Recipe) -> ImageHeader:
    sizes, places = (
        dict(enumerate(zip(each, map(str, layer.units), strict=True)))
        for each in (pixel_size(layer), layer.translate)
    )
    turns = layer.rotate, layer.affine.affine_matrix
    upright = all(np.array_equal(matrix, np.eye(len(matrix))) for matrix in turns)
    dtype, labels = result_dtype(recipe, source.dtype), tuple(map(str, layer.axis_labels))
    header = plain_header(source.shape, dtype, labels, has_objects=output_of(recipe).has_objects)
    return header.calibrated(sizes).starting_at(places if upright else {})


class WholeVolumeExport:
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
            or source.data.size > 2**26
        )

    def _is_partial(self, source: LayerSource) -> bool:
        return source.level > 0 or self._settings.source_choice.region.layer is not None

    @property
    def warning(self) -> str:
        source, recipe = self._settings.source, self._settings.recipe
        if source is None or not source.level or recipe.units != "pixel" or not has_sizes(recipe):
            return ""
        return (
            f"These bounds are in pixels of level {source.level}, which are "
            f"{max(source.factors):.3g} times as wide as at full resolution. "
            "Switch to the layer's units, or tune on a region at level 0."
        )

    def start(self, path: Path, forced: int = 0) -> None:
        """``forced`` is how many hand-picked structures the preview has."""
        from ..work.volume_job import VolumeExportJob  # slow to import, and few users need it

        settings, layer, recipe = self._settings, self._settings.layer, self._settings.recipe
        assert layer is not None
        table = path.with_suffix(".csv") if output_of(recipe).has_objects else None
        for each in filter(None, (path, table)):
            if each.exists():  # some lazy layer may be reading it, and we cannot always tell
                raise FileExistsError(f"{each} exists, and is never replaced. Choose another name.")
        if layer.rgb and recipe.channel == ALL_COLOURS:
            raise ValueError("This writes one channel. For all colours, use “Copy as Python”.")
        sources = {"image": (source := LayerSource.of(layer, 0))}
        for name, other, needed, who in (
            (
                "intensity",
                settings.intensity.layer,
                needs_intensity,
                "A criterion needs an Intensity",
            ),
            ("guide", settings.guide.layer, needs_guide, "The recipe needs a guide"),
        ):
            if not needed(recipe):
                continue
            if other is None or (level := matching_level(other, source)) is None:
                raise ValueError(f"{who} layer at full resolution.")
            sources[name] = LayerSource.of(other, level)
        spacing = settings.spacing_of(source)
        in_units = recipe if spacing else recipe.replace(units="pixel")
        plan = make_plan(in_units.replace(axes=settings.axes), InputArrays(**sources), spacing)
        header, file_info = _header_of(layer, source, recipe), file_info_of(layer)
        described = layer.multiscale, settings.length_unit, file_info.world if file_info else None
        job = VolumeExportJob(path, table, plan, sources, header, *described)
        message = f"Wrote {path}." + " It leaves out the structures that you forced." * bool(forced)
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

    def _layer_settings(self, layer: Image, source: LayerSource, path: Path) -> dict[str, Any]:
        recipe = self._settings.recipe
        state = source.placement(layer) | {"name": path.stem}
        state["metadata"] = {
            METADATA_KEY: {"recipe": RecipeContext.of(self._settings).as_shown(recipe)}
        }
        if output_of(recipe).has_objects:
            return state
        limits = contrast_limits(layer, recipe)
        return state | {"rgb": False, "colormap": layer.colormap, "contrast_limits": limits}

    def _show_progress(self, fraction: float | None) -> None:
        self.fraction = fraction
        self.progressed.emit()

    def _on_done(self, message: str, state: dict[str, Any], written: Any) -> None:
        self._show_progress(None)
        levels, remarks = written
        data, state["multiscale"] = (levels, True) if len(levels) > 1 else (levels[0], False)
        kind = "image" if "colormap" in state else "labels"
        self._settings.viewer.add_layer(Layer.create(data, state, kind))
        self._tell(message + f" Note: {'; '.join(remarks)}." * bool(remarks))

    def _on_error(self, message: str) -> None:
        self._show_progress(None)
        self._tell(message)

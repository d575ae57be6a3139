"""The user's choices: a layer and a recipe, kept consistent with each other."""

import math
from typing import Any

import napari
import numpy as np
from napari.layers import Image
from psygnal import Signal

from .._apply import needs_for
from .._attributes.table import ATTRIBUTE_TABLE
from .._build import Needs
from .._checks import MOST_AXES, free_memory
from .._criteria import Criterion
from .._frames import Frame, guess_axes, spatial_axes, tree_axes
from .._recipe import Recipe
from .._tree import Tree
from .links import Links
from .pipeline import Adapt
from .ranges import suggest
from .source import TRANSFORM_EVENTS, Source, is_calibrated, length_unit

_LARGEST_UNASKED_BUILD = 1 << 30


def builds_unasked(needed: int) -> bool:
    return needed <= min(_LARGEST_UNASKED_BUILD, free_memory() // 2)


def _suggest_all(recipe: Recipe, tree: Tree) -> Recipe:
    return recipe._replace(criteria=[suggest(tree, criterion) for criterion in recipe.criteria])


class Settings:
    changed = Signal()
    moved = Signal()  # the layer's place in the world, or its name

    def __init__(self, viewer: napari.Viewer) -> None:
        self.viewer = viewer
        self.layer: Image | None = None
        self.source: Source | None = None
        self.recipe = Recipe(criteria=[{"attribute": "area"}])
        self.threads: int | None = None
        self.adapt: Adapt | None = None  # to run on the next tree
        self._bounds_from = "panel"  # or "user", or "recipe"
        self._links = Links()

    @property
    def axes(self) -> tuple[int, ...]:
        return tree_axes(self.recipe.axes, self.layer.ndim) if self.layer is not None else (0, 1)

    @property
    def frame_shape(self) -> tuple[int, ...]:
        assert self.source is not None
        return tuple(self.source.shape[axis] for axis in self.axes)

    @property
    def needs(self) -> Needs:
        assert self.source is not None
        return needs_for(self.recipe, self.frame_shape, self.source.dtype)

    @property
    def spacing(self) -> tuple[float, ...] | None:
        if self.layer is None or self.source is None or self.recipe.units == "pixel":
            return None
        return self.source.spacing(self.layer, self.axes)

    @property
    def length_unit(self) -> str:
        if self.layer is None or self.recipe.units == "pixel":
            return "px"
        return length_unit(self.layer, self.axes)

    @property
    def frame(self) -> Frame:
        """The frame that the viewer's sliders are on."""
        assert self.layer is not None
        assert self.source is not None
        dims = self.viewer.dims
        point = self.source.from_world(self.layer, dims, dims.point).round()
        places = np.clip(point, 0, np.subtract(self.source.shape, 1)).astype(int).tolist()
        return tuple(None if axis in self.axes else place for axis, place in enumerate(places))

    def choose_layer(self, layer: Image | None) -> None:
        if layer is self.layer:
            return
        context = self._context()
        self._links.release()
        self.layer, self.source = layer, None
        if layer is not None:
            self._links.add(layer.events, "data", self._on_data)
            self._links.add(layer.events, f"{TRANSFORM_EVENTS} name", self._on_moved)
            self._fit_to_layer(context)
        self.changed.emit()

    def load(self, recipe: Recipe) -> None:
        """Take a whole recipe as it is. It then stays when the layer changes."""
        if self.layer is not None:
            recipe = self._with_usable_axes(recipe)
            if recipe.connectivity > (count := len(tree_axes(recipe.axes, self.layer.ndim))):
                raise ValueError(
                    f"connectivity must be from 1 to {count} here, not {recipe.connectivity}."
                )
        self.recipe, self.adapt, self._bounds_from = recipe, None, "recipe"
        self.changed.emit()

    def edit(self, **fields: Any) -> None:
        self.recipe = self.recipe._replace(**fields)
        if self._bounds_from == "panel" and "kind" in fields:
            self.adapt = _suggest_all
        self.changed.emit()

    def set_threads(self, threads: int | None) -> None:
        self.threads = threads
        self.changed.emit()

    def edit_criterion(self, row: int, **fields: Any) -> None:
        self.adapt = None
        self._bounds_from = "user" if self._bounds_from == "panel" else self._bounds_from
        self.edit(
            criteria=_with_row(self.recipe, row, self.recipe.criteria[row]._replace(**fields))
        )

    def choose_attribute(self, row: int, name: str) -> None:
        """Set a row's attribute, or add a row, with a bound that suits the image."""
        earlier = self.adapt

        def adapt(recipe: Recipe, tree: Tree) -> Recipe:
            recipe = recipe if earlier is None else earlier(recipe, tree)
            criterion = suggest(tree, Criterion(attribute=name))
            return recipe._replace(criteria=_with_row(recipe, row, criterion))

        self.adapt = adapt
        self.edit(criteria=_with_row(self.recipe, row, Criterion(attribute=name)))

    def choose_units(self, units: str) -> None:
        """Switch units, converting the bounds so that the result stays much the same."""
        side = 1.0
        if self.layer is not None and self.source is not None and units != self.recipe.units:
            side = math.prod(self.source.spacing(self.layer, self.axes)) ** (1 / len(self.axes))
            side = side if units == "physical" else 1 / side
        criteria = [_rescaled(row, side, len(self.axes)) for row in self.recipe.criteria]
        self.edit(units=units, criteria=criteria)

    def adopt(self, adapted: Recipe) -> None:
        """Take the bounds that `adapt` found. Their result is ready, so nothing is emitted."""
        self.recipe, self.adapt = adapted, None

    def _context(self) -> tuple[int, str] | None:
        """What must stay the same for a bound to keep its meaning."""
        if self.layer is None or self.source is None:
            return None
        return len(self.source.shape), length_unit(self.layer, (-1,))

    def _with_usable_axes(self, recipe: Recipe) -> Recipe:
        assert self.layer is not None
        ndim = self.layer.ndim
        if (
            recipe.axes is not None
            or len(spatial_axes(self.layer.axis_labels)) == ndim <= MOST_AXES
        ):
            return recipe
        return recipe._replace(axes=self._guessed_axes())

    def _guessed_axes(self) -> list[int]:
        assert self.layer is not None
        shape = tuple(self.layer.level_shapes[0])
        return [axis - len(shape) for axis in guess_axes(shape, self.layer.axis_labels)]

    def _fit_to_layer(self, context: tuple[int, str] | None, same_layer: bool = False) -> None:
        layer, recipe = self.layer, self.recipe
        assert layer is not None
        self.source = Source.of(layer, 0)
        alike = context == self._context()
        try:
            tree_axes(recipe.axes, layer.ndim)
            keeps_axes = self._bounds_from == "recipe" or (same_layer and alike)
        except ValueError:
            keeps_axes = False
        if keeps_axes and (alike or context is None or recipe.axes is None):
            self.recipe = self._with_usable_axes(recipe)
        else:
            self.recipe = recipe._replace(axes=self._guessed_axes())
        fields: dict[str, Any] = {"connectivity": min(recipe.connectivity, len(self.axes))}
        if self._bounds_from == "user" and not alike:
            self._bounds_from = "panel"
        if self._bounds_from == "panel" and not (same_layer and alike):
            fields["units"] = "physical" if is_calibrated(layer, self.axes) else "pixel"
        if self._bounds_from == "panel":
            self.adapt = _suggest_all
        self.recipe = self.recipe._replace(**fields)
        for level in range(len(layer.level_shapes)):  # the finest that needs no asking
            self.source = Source.of(layer, level)
            if builds_unasked(self.needs.bytes):
                break

    def _on_data(self) -> None:
        self._fit_to_layer(self._context(), same_layer=True)
        self.changed.emit()

    def _on_moved(self) -> None:
        # With another number of axes, new data is about to be announced.
        if self.layer is not None and self.source and self.layer.ndim == len(self.source.shape):
            self.moved.emit()
            self.changed.emit()


def _with_row(recipe: Recipe, row: int, criterion: Criterion) -> list[Criterion]:
    return [*recipe.criteria[:row], criterion, *recipe.criteria[row + 1 :]]


def _rescaled(criterion: Criterion, side: float, ndim: int) -> Criterion:
    factor = side ** ATTRIBUTE_TABLE[criterion.attribute].length_power(ndim)
    if factor == 1:
        return criterion
    bounds = {"min": criterion.min, "max": criterion.max}
    return criterion._replace(
        **{
            end: float(f"{bound * factor:.6g}")
            for end, bound in bounds.items()
            if bound is not None
        }
    )

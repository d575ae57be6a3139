"""A recipe names every choice on the way from an image to a result."""

import os
from collections import ChainMap
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import TypeAdapter, field_validator, model_validator

from .._attributes.definition import TreeDomain
from .._attributes.table import ATTRIBUTE_TABLE
from .._building.algorithms import ALGORITHM_TABLE
from .._building.kinds import KIND_TABLE
from .._building.shapes import SADDLES
from .._outputs.table import OUTPUT_TABLE
from .._preparing.colour import ALL_COLOURS, CHANNELS
from .._preparing.stains import stain_named
from .._runtime.checks import (
    MOST_AXES,
    check_integer,
    check_name,
    check_positive,
    is_number,
    normalise_name,
)
from .._runtime.units import dimension_of, symbol_of
from .._selecting.blob_score import SCORE_TABLE
from .._selecting.forced import ForcedNodes
from .._selecting.objects import WHICH_TABLE
from .._selecting.rules import RULE_TABLE
from .applicability import check_recipe_applies
from .base_model import RecipeModel, choice_validator
from .criterion import Criterion, Threshold
from .file import read_fields, write_fields
from .finders import FINDER_TABLE
from .guide import Guide
from .steps import PrepareStep, RefineStep

_POSITIONS = TypeAdapter(tuple[int, ...])


def _are_names_for(names: tuple[int | str, ...], positions: tuple[int | str, ...]) -> bool:
    """Each holds only one type by now, so the first item tells which."""
    if len(names) != len(positions):
        return False
    return isinstance(names[0], str) and isinstance(positions[0], int)


class Recipe(RecipeModel):
    """A filter that can be stored, and applied to any image. It is immutable.

    Parameters
    ----------
    kind, connectivity, algorithm, saddles
        As in `build_tree`.
    criteria : list of dict
        Each has an ``attribute``, and may have ``min``, ``max`` (both inclusive) and
        ``invert``; also ``local_minima``, ``relative_to``, ``extinction``, and the attribute's
        parameters. A node passes when it meets them all.
    rule : str
        As in `Tree.filter`.
    output : {"filtered", "removed", "labels", "mean", "saliency", "patches"}
        The filtered image, what the filter removed, numbered objects, the mean of each kept
        region, the kept outlines as bright as their extinction, or of all colours the mean of each
        connected patch. What was removed is the absolute difference between the filtered image and
        the one that the tree is built on: the input, or with ``prepare`` the prepared image.
    which : {"outermost", "innermost", "leaves"}
        As in `Tree.labels`.
    units : {"pixel", "physical", "auto"}
        Whether sizes are in pixels, in the units of the image's spacing, or in those if it has one.
    length_unit : str, optional
        The unit of physical sizes, such as ``"µm"``. A file's or layer's pixel size is
        converted to it. By default, sizes are in whatever unit each image has.
    axes : list of int or of str, optional
        The axes that one tree spans, by position or by name; the others are looped over.
        By default, all.
    axis_names : list of str, optional
        The names of the positions in ``axes``, which win where an image's axes have names.
    channel : {"luminance", "red", "green", "blue", "haematoxylin", "eosin", "dab", "all"}
        What to take from a colour image. A stain gives its amount, which is bright where stained.
        All colours need a tree of shapes, and stay colours.
    guide : dict, optional
        What decides which pixels are connected: ``by`` a ``"dilation"``, ``"closing"`` or
        ``"opening"`` of some ``radius``, or by an ``"image"`` that `apply` is given.
    channel_name : str, optional
        In a file of several channels, the one to work on: its name, or its number from 0.
    intensity_name : str, optional
        The channel that ``intensity_`` criteria measure: its name, or its number from 0.
    mask_padding : bool
        Whether an even margin around the picture, as rotating leaves, counts as masked out.
    prepare : list of dict
        Steps on the image, before its tree is built. Each has a ``step``, such as ``"gaussian"``,
        and that step's parameters.
    refine : list of dict
        Steps on the labels. Each has a ``step``, such as ``"split"``, and that step's parameters.
    thresholds : list of dict
        Each has a ``min``: how far a node must stand out in the filtered image, to stay kept.
    best : str, optional
        An attribute. Of the kept nodes, only those stay that `Tree.best` chooses by it.
        Or ``"blob score"``, the fitted score by which `find_blobs` chooses.
    diameter : float, optional
        What sizes that are relative are multiples of. By default, it is estimated in each image.
    finds : {"blobs", "spots", "vessels"}, optional
        Whose diameter is estimated, and what the panel calls the recipe.
    sensitivity : float
        From 0 to 1. Above 0.5 it lowers the bounds that follow the image's grey levels.

    Examples
    --------
    >>> recipe = Recipe(criteria=[{"attribute": "area", "min": 2}])
    >>> recipe.apply([0, 5, 4, 5, 0, 9, 0])
    array([0, 4, 4, 4, 0, 0, 0])
    """

    kind: str = "max"
    connectivity: int = 1
    algorithm: str = "auto"
    saddles: str = "neutral"
    criteria: tuple[Criterion, ...] = ()
    rule: str = "direct"
    output: str = "filtered"
    which: str = "outermost"
    units: str = "pixel"
    axes: tuple[Any, ...] | None = None  # all positions, or all names
    channel: str = "luminance"
    mask_padding: bool = False
    prepare: tuple[PrepareStep, ...] = ()
    thresholds: tuple[Threshold, ...] = ()
    best: str | None = None
    refine: tuple[RefineStep, ...] = ()
    finds: str | None = None
    diameter: float | None = None
    sensitivity: float = 0.5
    length_unit: str | None = None
    axis_names: tuple[Any, ...] | None = None
    channel_name: str | None = None
    intensity_name: str | None = None
    guide: Guide | None = None

    if TYPE_CHECKING:  # criteria may be dicts, and axes a list

        def __init__(self, **fields: Any) -> None: ...

    _check_kind = choice_validator("kind", KIND_TABLE)
    _check_algorithm = choice_validator("algorithm", ALGORITHM_TABLE)
    _check_saddles = choice_validator("saddles", SADDLES)
    _check_rule = choice_validator("rule", RULE_TABLE)
    _check_output = choice_validator("output", OUTPUT_TABLE)
    _check_which = choice_validator("which", WHICH_TABLE)
    _check_units = choice_validator("units", ("pixel", "physical", "auto"))
    _check_best = choice_validator(
        "best", ChainMap[str, Any](ATTRIBUTE_TABLE, SCORE_TABLE), optional=True
    )
    _check_finds = choice_validator("finds", FINDER_TABLE, optional=True)

    @field_validator("channel", mode="before")
    @classmethod
    def _check_channel(cls, channel: Any) -> str:
        name = stain_named(channel) or normalise_name(channel)
        return check_name("channel", name, (*CHANNELS, ALL_COLOURS))

    @field_validator("diameter", mode="before")
    @classmethod
    def _check_diameter(cls, diameter: object) -> float | None:
        return None if diameter is None else check_positive("diameter", diameter)

    @field_validator("sensitivity", mode="before")
    @classmethod
    def _check_sensitivity(cls, sensitivity: Any) -> float:
        if not is_number(sensitivity) or not 0 <= sensitivity <= 1:
            raise ValueError(f"must be a number from 0 to 1, not {sensitivity!r}.")
        return float(sensitivity)

    @field_validator("connectivity", mode="before")
    @classmethod
    def _check_connectivity(cls, connectivity: object) -> int:
        return check_integer("connectivity", connectivity, 1, MOST_AXES)

    @field_validator("axes", "axis_names")
    @classmethod
    def _check_axes(cls, axes: tuple[Any, ...] | None) -> tuple[int | str, ...] | None:
        if axes is None:
            return None
        if all(isinstance(axis, str) and axis.strip()[:1].isalpha() for axis in axes):
            axes = tuple(name.strip().upper() for name in axes)
        else:
            try:
                axes = _POSITIONS.validate_python(axes)
            except ValueError:
                raise ValueError(
                    f"must be all whole numbers or all names, not {list(axes)}."
                ) from None
        has_repeats = len(set(axes)) < len(axes)
        if has_repeats or not 1 <= len(axes) <= MOST_AXES:
            raise ValueError(f"must be 1 to {MOST_AXES} different axes, not {list(axes)}.")
        return axes

    @field_validator("length_unit", mode="before")
    @classmethod
    def _check_length_unit(cls, unit: Any) -> str | None:
        if unit is not None and dimension_of(symbol_of(unit)) not in ("length", "angle"):
            raise ValueError(f"must be a length or an angle, such as µm or arcsec, not {unit!r}.")
        return unit and symbol_of(unit)

    @field_validator("channel_name", "intensity_name", mode="before")
    @classmethod
    def _check_channel_name(cls, name: object) -> str | None:
        if name is None or (isinstance(name, str) and name.strip()):
            return name
        return str(check_integer("a channel that has no name", name, 0))

    @model_validator(mode="after")
    def _check_fields_agree(self) -> Self:
        if self.axis_names and not _are_names_for(self.axis_names, self.axes or ()):
            raise ValueError(
                "axis_names must give a name for each position in axes. "
                "Remove it, if you have changed axes."
            )
        check_recipe_applies(
            self, TreeDomain(self.kind, MOST_AXES, has_levels=self.channel != ALL_COLOURS)
        )
        kind = KIND_TABLE[self.kind]
        for step in self.prepare:
            if step.spec.one_sided and not kind.direction:
                raise ValueError(
                    f"{step.step} keeps either bright or dark structures, so it does not suit a "
                    f"{kind.noun}."
                )
        return self

    @classmethod
    def preset(
        cls, name: str, diameter: float | None = None, sensitivity: float = 0.5, dark: bool = False
    ) -> Self:
        """Make the recipe of `find_blobs`, `find_spots` or `find_vessels`, to edit or save.

        Parameters
        ----------
        name : {"blobs", "spots", "vessels"}
        diameter, sensitivity, dark
            As in `find_blobs`.

        Returns
        -------
        Recipe

        Examples
        --------
        >>> [step.step for step in Recipe.preset("blobs").refine]
        ['fill_holes', 'split', 'drop_small']
        """
        name = check_name("preset", normalise_name(name), FINDER_TABLE)
        if not isinstance(dark, bool | np.bool_):
            raise ValueError(f"dark must be True or False, not {dark!r}.")
        return cls(
            **FINDER_TABLE[name].fields,
            diameter=diameter,
            sensitivity=sensitivity,
            kind="min" if dark else "max",
            finds=name,
            mask_padding=True,
            output="labels",
            units="auto",
        )

    def apply(
        self,
        image: ArrayLike,
        spacing: Sequence[float] | float | None = None,
        *,
        mask: ArrayLike | None = None,
        intensity: ArrayLike | None = None,
        forced: ForcedNodes | None = None,
        rgb: bool = False,
        guide: ArrayLike | None = None,
        mesh: Sequence[ArrayLike] | None = None,
    ) -> Any:
        """Return the recipe's output for an image.

        Parameters
        ----------
        image : array_like
            A Dask array gives a lazy Dask array.
        spacing : sequence of float, optional
            The pixel size along each axis of the image, or of the tree.
            It does not count if ``units`` is ``"pixel"``. Plain numbers are in the recipe's
            ``length_unit``, and a pint quantity is converted to that.
        mask : array_like of bool, optional
            As in `build_tree`, in the image's shape.
        intensity : array_like, optional
            The image that the ``intensity_`` criteria measure, in the image's shape.
        forced : dict, optional
            From a pixel's index to True or False: the smallest node that holds the pixel
            is kept or removed with all inside it, whatever the criteria say. If labels are
            refined, False removes the finished object that holds the pixel, and True
            adds what of the node is no object yet.
        rgb : bool
            Whether the last axis holds colours. All other arguments then leave that axis out.
        guide : array_like, optional
            As in `build_tree`, in the image's shape.
        mesh : (vertices, faces), optional
            Triangles, as in a napari Surface. The image's last axis then has a value for each
            vertex, its other axes are looped over, and ``spacing`` scales the coordinates.

        Returns
        -------
        ndarray or dask.array.Array
            In the image's shape. With ``channel="all"``, a last axis holds three colours.
            Labels are int32.

        Examples
        --------
        >>> recipe = Recipe(criteria=[{"attribute": "level", "min": 5}], output="labels")
        >>> recipe.apply([0, 5, 4, 5, 5]).tolist()
        [0, 1, 0, 2, 2]
        """
        from .._running.arrays import apply_recipe  # the one import against the flow

        others = {"mask": mask, "intensity": intensity, "guide": guide}
        return apply_recipe(self, image, others, spacing, forced, rgb, mesh)

    def replace(self, **fields: Any) -> Self:
        """Change some fields, which are checked as those of a new recipe are.

        New ``axes`` drop the old ``axis_names``.

        Returns
        -------
        Recipe
            A new one. This one stays as it is.

        Examples
        --------
        >>> dark = Recipe(rule="max").replace(kind="min")
        >>> dark.kind, dark.rule
        ('min', 'max')
        """
        names = {normalise_name(name) for name in fields}
        if "axes" in names and "axis_names" not in names:
            fields["axis_names"] = None  # they named other axes
        return super().replace(**fields)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the recipe as JSON, in place of any file of that name.

        The file has the lowest format that can say it all, so that an older install reads it too.

        Returns
        -------
        None

        Examples
        --------
        >>> import tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     Recipe().save(f"{folder}/plain.json")
        ...     os.listdir(folder)
        ['plain.json']
        """
        write_fields(Path(path), self.model_dump(), self.model_dump(exclude_defaults=True))

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """Read a recipe that `save` wrote, in this release or an earlier one.

        Returns
        -------
        Recipe

        Examples
        --------
        >>> import tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     Recipe(kind="min").save(f"{folder}/dark.json")
        ...     Recipe.load(f"{folder}/dark.json").kind
        'min'
        """
        try:
            return cls(**read_fields(Path(path)))
        except ValueError as error:
            raise ValueError(f"Cannot use the recipe {os.fspath(path)}. {error}") from None


def attributes_in(recipe: Recipe) -> list[str]:
    names = [criterion.attribute for criterion in recipe.criteria]
    return [*names, recipe.best] if recipe.best in ATTRIBUTE_TABLE else names

"""A recipe names every choice on the way from an image to a result."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from pydantic import field_validator

from ._algorithms import ALGORITHM_TABLE
from ._apply import OUTPUTS, apply_recipe
from ._build import KINDS
from ._checks import MOST_AXES, check_integer
from ._criteria import Criterion
from ._filtering.rules import RULE_TABLE
from ._forgiving import ForgivingModel, choice
from ._recipe_file import read_fields, write_fields


class Recipe(ForgivingModel):
    """A filter that can be stored, and applied to any image. It is immutable.

    Parameters
    ----------
    kind, connectivity, algorithm
        As in `build_tree`.
    criteria : list of dict
        Each has an ``attribute``, and may have ``min``, ``max`` (both inclusive) and
        ``invert``. A node passes when it meets them all.
    rule : str
        As in `Tree.filter`.
    output : {"filtered", "removed"}
        The filtered image, or its absolute difference from the input.
    units : {"pixel", "physical"}
        Whether the bounds are in pixels, or in the units of the image's spacing.
    axes : list of int, optional
        The axes that one tree spans; the others are looped over. By default, all.

    Examples
    --------
    >>> Recipe(criteria=[{"attribute": "area", "min": 2}]).apply([0, 5, 4, 5, 0, 9, 0])
    array([0, 4, 4, 4, 0, 0, 0])
    """

    kind: str = "max"
    connectivity: int = 1
    algorithm: str = "auto"
    criteria: tuple[Criterion, ...] = ()
    rule: str = "direct"
    output: str = "filtered"
    units: str = "pixel"
    axes: tuple[int, ...] | None = None

    if TYPE_CHECKING:  # criteria may be dicts, and axes a list

        def __init__(self, **fields: Any) -> None: ...

    _check_kind = choice("kind", KINDS)
    _check_algorithm = choice("algorithm", ALGORITHM_TABLE)
    _check_rule = choice("rule", RULE_TABLE)
    _check_output = choice("output", OUTPUTS)
    _check_units = choice("units", ("pixel", "physical"))

    @field_validator("connectivity", mode="before")
    @classmethod
    def _check_connectivity(cls, connectivity: Any) -> int:
        return check_integer("connectivity", connectivity, 1, MOST_AXES)

    @field_validator("axes")
    @classmethod
    def _check_axes(cls, axes: tuple[int, ...] | None) -> tuple[int, ...] | None:
        if axes is not None and not 1 <= len(set(axes)) == len(axes) <= MOST_AXES:
            raise ValueError(f"must be 1 to {MOST_AXES} different axes, not {list(axes)}.")
        return axes

    def apply(
        self, image: Any, spacing: Sequence[float] | float | None = None, *, mask: Any = None
    ) -> Any:
        """Return the recipe's output for an image.

        Parameters
        ----------
        image : array_like
            A Dask array gives a lazy Dask array.
        spacing : sequence of float, optional
            The pixel size along each axis of the image, or of the tree.
            It counts only if ``units`` is ``"physical"``.
        mask : array_like of bool, optional
            As in `build_tree`, in the image's shape.
        """
        return apply_recipe(self, image, spacing, mask)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the recipe as JSON."""
        write_fields(Path(path), self.model_dump())

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """Read a recipe that `save` wrote, in this release or an earlier one."""
        try:
            return cls(**read_fields(Path(path)))
        except ValueError as error:
            raise ValueError(f"Cannot use the recipe {os.fspath(path)}. {error}") from None

"""What the table says of one attribute."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from .._building.kinds import KIND_TABLE

_SUPERSCRIPTS = {1: "", 2: "²", 3: "³", 4: "⁴"}


class AttributeParameter(NamedTuple):
    """A positive number that an attribute's function takes by keyword."""

    help: str
    unit: str
    default: float
    share_of_range: float = 0  # if any, the panel starts from this share of the grey levels
    largest_whole_number: int = 0  # if any, it is a whole number up to this


class TreeDomain(NamedTuple):
    """What a tree was built on, which decides the attributes that it has."""

    kind: str
    ndim: int  # of a surface, the coordinates of a vertex
    on_grid: bool = True
    on_surface: bool = False
    has_levels: bool = True  # not if it is a tree of several channels


class AttributeSpec(NamedTuple):
    """One attribute: its texts, its function, and where it can be used."""

    label: str
    help: str
    formula: str
    compute: Callable[..., np.ndarray]
    # A product of "grey", "gradient" or "square" (of grey), and "length", "surface" or "size".
    unit: str = ""
    increasing: bool = False  # never larger than the parent's value
    needs_grid: bool = False  # pixels must have positions
    # What computes it on a mesh, from `TreeComponents`, if `compute` cannot.
    on_surface: Callable[..., np.ndarray] | None = None
    in_colour: bool | None = None  # by default, unless it is in grey levels
    whole_tree: bool = True  # if not, it gets only `NodeTotals`, and works by chunks
    is_local: bool = False  # it needs the tree, but only of the component and its neighbours
    extinction_of: Callable[..., np.ndarray] | None = None  # so that chunks can trace it
    of_intensity: bool = False
    of_original: bool = False  # it reads the image as it was before the steps
    is_level: bool = False  # a grey level, not a difference of two
    least_ndim: int = 1  # with fewer axes it says nothing new
    kinds: tuple[str, ...] = ()  # if any, it says nothing new in other kinds of tree
    refusals: Mapping[str, str] = {}  # by kind of tree, why it has no meaning there
    parameters: Mapping[str, AttributeParameter] = {}
    in_tables: bool = True  # it is among the usual columns
    usual_bounds: Mapping[str, float] = {}  # where the panel starts, if not from the histogram
    seeks_minima: bool = False  # the panel starts with its local minima
    since_format: int = 1  # of the recipe files that can name it
    group: str = "Your own"  # in the panel's list
    revision: str = ""  # of a user's attribute, which may be registered again

    @property
    def _works_in_colour(self) -> bool:
        if self.in_colour is not None:
            return self.in_colour
        return self.of_intensity or not self.is_grey

    def refusal_on(self, domain: TreeDomain) -> str:
        """Return the rest of a sentence that starts with its name, if it has no meaning there."""
        if reason := self.refusals.get(domain.kind):
            return f"has no meaning on a {KIND_TABLE[domain.kind].noun}: {reason}."
        if not domain.has_levels and not self._works_in_colour:
            return "needs grey levels, and the shapes of several channels have none."
        if self.needs_grid and domain.on_surface and self.on_surface is None:
            return "needs a grid of pixels, which a surface does not have."
        if self.needs_grid and not (domain.on_grid or domain.on_surface):
            return "needs geometry, and a graph's vertices have no positions."
        return ""

    def is_useful(self, domain: TreeDomain) -> bool:
        suits_kind = not self.kinds or domain.kind in self.kinds
        return suits_kind and not self.refusal_on(domain) and domain.ndim >= self.least_ndim

    def label_in(self, ndim: int) -> str:
        if ndim <= 2:
            return self.label
        return self.label.replace("Area", "Volume").replace("Perimeter", "Surface")

    def length_power(self, ndim: int) -> int:
        powers = {"length": 1, "surface": ndim - 1, "size": ndim, "gradient": -1}
        return sum(powers.get(word, 0) for word in self.unit.split())

    @property
    def is_grey(self) -> bool:
        """Whether it grows in proportion to the grey levels."""
        return self.unit.startswith(("grey", "gradient"))

    def unit_in(self, ndim: int, length_unit: str) -> str:
        power = self.length_power(ndim)
        if not power:
            return ""
        if power < 0:
            return f"grey/{length_unit}"
        unit = length_unit if length_unit == "px" else length_unit + _SUPERSCRIPTS[power]
        if self.unit.startswith("square"):
            return f"grey²·{unit}"
        return f"grey·{unit}" if self.is_grey else unit

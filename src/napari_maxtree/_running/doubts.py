"""Whether a finder's result may be wrong, and what to try.

The panel, Python and the command all ask here. benchmarks/doubts.py measures the limits.
"""

import enum
import logging
import threading
from collections import Counter
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from .._attributes.geometry import ball_diameter
from .._outputs.result import TreeResult
from .._recipes.finders import finder_of
from .._recipes.recipe import Recipe
from .detail import ImageDetail, MaskMatch
from .diameters import GuessedDiameter
from .frames import Frame

_log = logging.getLogger("napari_maxtree")

_POOR_FIT, _CLOSE_FIT = 0.7, 0.75
_LEAST_TILES = 8  # from one clump
_MOST_SHARED_OUTLINE = 0.2  # round objects touch along less of it, however they are packed
_MOST_SPARSE_COVER, _LEAST_FULL_COVER = 0.2, 0.5  # of the pixels that have data
_LEAST_CLARITY, _MANY_OBJECTS = 2.5, 100
_LEAST_WIDTH, _MOST_WIDTH = 0.6, 6  # diameters


class Doubt(enum.Enum):
    """A sign of a wrong result. Its sentence suits the panel, Python and the command alike."""

    SEEMS_DARK = "The objects seem to be dark, not bright: try finding dark structures."
    SEEMS_BRIGHT = "The objects seem to be bright, not dark: try finding bright structures."
    GUESSED_DIAMETER = (
        "The diameter is a guess, as the image gave no estimate: try giving the objects' width."
    )
    NO_PROBABILITIES = (
        "The bounds are on probabilities, but the levels are none: try the step vesselness."
    )
    TIGHT_MASK = (
        "Nothing was found, and most of the image is masked: "
        "try a mask that leaves room around the objects."
    )
    NOTHING_FOUND = (
        "Nothing was found, but the image is not just noise: "
        "try a higher sensitivity, another diameter or another finder."
    )
    TILES = (
        "Most objects are pieces of a large clump, which may be background: "
        "try a lower sensitivity or another diameter."
    )
    TOO_NARROW = "The objects found are much narrower than the diameter: try a smaller one."
    TOO_WIDE = (
        "The objects found are much wider than the diameter, and may be background: "
        "try a lower sensitivity or a larger diameter."
    )
    FAINT = "Most objects hardly stand out from the noise or texture: try a lower sensitivity."
    POOR_FIT = (
        "The objects found match little of what the image shows: "
        "try another sensitivity, diameter or finder."
    )


def _shared_outline(labels: np.ndarray) -> float:
    """Return the share of the objects' outlines along which they touch each other."""
    shared = free = 0
    for axis in range(labels.ndim):
        planes = np.moveaxis(labels, axis, 0)
        is_object = planes > 0
        facing_background = int(np.count_nonzero(is_object[1:] != is_object[:-1]))
        free += facing_background
        shared += 2 * (int(np.count_nonzero(planes[1:] != planes[:-1])) - facing_background)
    return shared / max(shared + free, 1)


def _are_tiles(labels: np.ndarray, nodes: np.ndarray, cover: float) -> bool:
    pieces = np.unique(nodes, return_counts=True)[1]
    are_from_clumps = 2 * pieces[pieces >= _LEAST_TILES].sum() > nodes.size
    may_be_tiles = bool(are_from_clumps) or cover > _LEAST_FULL_COVER
    return may_be_tiles and _shared_outline(labels) > _MOST_SHARED_OUTLINE


def _doubt_about_width(recipe: Recipe, result: TreeResult, mean_pixels: float) -> Doubt | None:
    if recipe.diameter is None or not finder_of(recipe).is_bounded:
        return None
    components = result.components
    size = mean_pixels * components.pixel_size
    width = ball_diameter(size, components.tree.shape, components.spacing) / recipe.diameter
    if width < _LEAST_WIDTH:
        return Doubt.TOO_NARROW
    return Doubt.TOO_WIDE if width > _MOST_WIDTH else None


def _other_polarity(result: TreeResult, detail: ImageDetail) -> Doubt | None:
    direction = result.components.tree.direction
    if direction and detail.has_other_polarity:
        return Doubt.SEEMS_DARK if direction > 0 else Doubt.SEEMS_BRIGHT
    return None


def _doubt_about_objects(
    recipe: Recipe, result: TreeResult, nodes: np.ndarray, detail: ImageDetail, guess: Doubt | None
) -> Doubt | None:
    labels = result.paint() if result.labelled is None else result.labelled.labels
    tree, mask = result.components.tree, labels > 0
    pixels, outside = int(np.count_nonzero(mask)), tree.excluded.outside
    cover = pixels / (mask.size - (0 if outside is None else np.count_nonzero(outside)))
    fit, clarity = detail.match_of(mask, enough=_CLOSE_FIT) if tree.direction else MaskMatch()
    # The narrow gaps between packed objects have the other polarity too, but those objects fit.
    # A network that covers most of the field fits too, but is more likely the gaps of another.
    is_full_network = cover > _LEAST_FULL_COVER and not finder_of(recipe).is_bounded
    is_suspect = fit < _CLOSE_FIT or is_full_network
    polarity = _other_polarity(result, detail)
    if polarity and (is_suspect or _shared_outline(labels) > _MOST_SHARED_OUTLINE):
        return polarity
    if guess:
        return guess
    if wrong_width := _doubt_about_width(recipe, result, pixels / nodes.size):
        return wrong_width
    if _are_tiles(labels, nodes, cover):
        return Doubt.TILES
    # In a fuller field, the objects themselves raise the deviation that clarity is measured in.
    if clarity < _LEAST_CLARITY and nodes.size >= _MANY_OBJECTS and cover < _MOST_SPARSE_COVER:
        return Doubt.FAINT
    return Doubt.POOR_FIT if fit < _POOR_FIT else None


def _is_mostly_masked(outside: np.ndarray | None) -> bool:
    """A mask's edge is no outline, so objects that a mask fits closely cannot be seen."""
    return outside is not None and _LEAST_FULL_COVER < outside.mean() < 1


def doubt_about_diameter(diameter: float | None) -> Doubt | None:
    """This is all that chunks can tell, as none of them sees the whole image."""
    return Doubt.GUESSED_DIAMETER if isinstance(diameter, GuessedDiameter) else None


def doubt_about(recipe: Recipe, result: TreeResult) -> Doubt | None:
    """Return the sign that is most likely the cause of the others, if there is any."""
    diameter = None if result.relative_bounds is None else result.relative_bounds.diameter_taken
    guess, nodes, tree = doubt_about_diameter(diameter), result.objects, result.components.tree
    is_grey_image = tree.on_grid and tree.colours is None
    if not (diameter and recipe.finds and is_grey_image) or nodes is None:
        return guess
    has_odds = any(each.relative_to == "sensitivity" for each in recipe.criteria)
    if has_odds and np.abs(tree.level).max() > 1:
        return Doubt.NO_PROBABILITIES
    if not nodes.size and _is_mostly_masked(tree.excluded.outside):
        return Doubt.TIGHT_MASK
    with np.errstate(all="ignore"):  # values that overflow give NaN, which raises no doubt
        detail = ImageDetail(result.components, diameter)
        if nodes.size:
            return _doubt_about_objects(recipe, result, nodes, detail, guess)
    if not detail.has_structure:
        return None
    return _other_polarity(result, detail) or guess or Doubt.NOTHING_FOUND


def _name_of(frame: Frame) -> str:
    return ", ".join(str(place) for place in frame if place is not None)


class ImageDoubt(NamedTuple):
    """The doubts about all frames of an image, in brief."""

    doubt: Doubt  # the commonest
    first_frame: Frame  # that has it
    doubtful_frames: int  # for any reason
    frame_count: int

    @classmethod
    def of(cls, doubts: Mapping[Frame, Doubt | None]) -> "ImageDoubt | None":
        counts = Counter(doubt for doubt in doubts.values() if doubt)
        if not counts:
            return None
        ((commonest, _),) = counts.most_common(1)
        first = next(frame for frame, doubt in doubts.items() if doubt is commonest)
        return cls(commonest, first, counts.total(), len(doubts))

    @property
    def text(self) -> str:
        if self.frame_count == 1:
            return self.doubt.value
        return (
            f"{self.doubtful_frames:,} of {self.frame_count:,} frames may be wrong, "
            f"such as frame {_name_of(self.first_frame)}. {self.doubt.value}"
        )

    def log(self) -> None:
        _log.warning("%s", self.text)


class FirstDoubtLog:
    """Logs one doubt about a lazy result, whose frames are computed apart, and maybe never all."""

    def __init__(self) -> None:
        self._has_logged = threading.Lock()  # taken once, and never released

    def __reduce__(self) -> tuple[type["FirstDoubtLog"], tuple[()]]:
        return FirstDoubtLog, ()

    def __repr__(self) -> str:
        return "FirstDoubtLog()"  # Dask's name for a result must not depend on an address

    def add(self, doubt: Doubt | None, frame: Frame) -> None:
        if doubt and self._has_logged.acquire(blocking=False):
            name = _name_of(frame)
            scope = f"Frame {name} may be wrong, and later ones are not reported. " if name else ""
            _log.warning("%s%s", scope, doubt.value)

"""Public images with their truth, and each finder's score on them.

MAXTREE_LABELLED names a folder that holds ``nuclei``, ``spots`` and ``vessels``. Each of their
subfolders is a set. ``NAME_image.tif`` has a ``NAME_truth.tif`` or a ``NAME_points.csv``, and may
have a ``NAME_mask.tif``.
"""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import tifffile

import napari_maxtree as mt

from .scores import Agreement, object_agreement, pixel_agreement, point_agreement, pooled

FINDER_OF_FOLDER = {"nuclei": "blobs", "spots": "spots", "vessels": "vessels"}
_DARK_SETS = ("stained", "retina")
_PAIRING_PIXELS = 3


class LabelledImage(NamedTuple):
    """One image, with all that a user would tell the finder."""

    name: str
    finds: str
    image: np.ndarray
    truth: np.ndarray  # labels, a mask, or points
    dark: bool = False
    spacing: tuple[float, ...] | None = None
    mask: np.ndarray | None = None
    rgb: bool = False

    def recipe(self, **changes: Any) -> mt.Recipe:
        return mt.Recipe.preset(self.finds, dark=self.dark).replace(**changes)

    def found(self, **changes: Any) -> np.ndarray:
        return self.recipe(**changes).apply(self.image, self.spacing, mask=self.mask, rgb=self.rgb)

    def agreement(self, labels: np.ndarray) -> Agreement:
        if self.finds == "spots":
            return point_agreement(labels, self.truth, _PAIRING_PIXELS)
        if self.finds == "vessels":
            inside = True if self.mask is None else self.mask
            return pixel_agreement(labels * inside, self.truth * inside)
        return object_agreement(labels, self.truth)


def _read_with_spacing(path: Path) -> tuple[np.ndarray, tuple[float, ...] | None]:
    with tifffile.TiffFile(path) as file:
        depth = (file.imagej_metadata or {}).get("spacing")
        across, down = file.pages[0].resolution
        return file.asarray(), depth and (depth, 1 / down, 1 / across)


def images_in(folder: Path) -> Iterator[LabelledImage]:
    """Yield the images of one set, such as ``nuclei/mixed``."""
    for path in sorted(folder.glob("*_image.tif")):
        name = path.name.removesuffix("_image.tif")
        image, spacing = _read_with_spacing(path)
        points, mask = folder / f"{name}_points.csv", folder / f"{name}_mask.tif"
        yield LabelledImage(
            name,
            FINDER_OF_FOLDER[folder.parent.name],
            image,
            np.loadtxt(points, delimiter=",", skiprows=1, ndmin=2)
            if points.exists()
            else tifffile.imread(folder / f"{name}_truth.tif"),
            dark=folder.name in _DARK_SETS,
            spacing=spacing,
            mask=tifffile.imread(mask) > 0 if mask.exists() else None,
            rgb=image.ndim == 3 and image.shape[-1] == 3,
        )


def score_of(images: Iterable[LabelledImage], **changes: Any) -> float:
    return pooled(each.agreement(each.found(**changes)) for each in images)

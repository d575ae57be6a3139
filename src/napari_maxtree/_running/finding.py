"""The finders in one call."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._recipes.recipe import Recipe
from .._runtime.checks import check_image
from .plan import GivenSpacing

_LEAST_PICTURE_SIDE = 16  # pixels; a smaller array is not taken for a colour picture


def _find(recipe: Recipe, array: ArrayLike, spacing: GivenSpacing, mask: ArrayLike | None) -> Any:
    image = check_image(array)
    *sides, last = image.shape
    has_rgb_shape = len(sides) == 2 and last in (3, 4) and min(sides) >= _LEAST_PICTURE_SIDE
    spacing_names_axes = spacing is not None and np.ndim(spacing) > 0
    if has_rgb_shape and not spacing_names_axes:
        raise ValueError(
            f"image looks like a colour picture (shape {image.shape}). Pass one channel, such as "
            "image[..., 1]. If it is a volume, give its three spacings."
        )
    recipe = recipe.replace(connectivity=min(recipe.connectivity, len(image.shape)))
    return recipe.apply(image, spacing, mask=mask)


def find_blobs(
    image: ArrayLike,
    diameter: float | None = None,
    *,
    sensitivity: float = 0.5,
    dark: bool = False,
    spacing: Sequence[float] | float | None = None,
    mask: ArrayLike | None = None,
) -> Any:
    """Outline nuclei, cells or other roundish objects, and split those that touch.

    This applies ``Recipe.preset("blobs")``. If the result may be wrong, or the diameter is a
    guess, one warning goes to the logger ``napari_maxtree``. It says what to try.

    Parameters
    ----------
    image : array_like
        2D or 3D, of any real dtype. A Dask array of any size gives lazy labels.
    diameter : float, optional
        The width of a typical object, in the units of ``spacing``. By default it is
        estimated, and reported to the logger ``napari_maxtree`` at level INFO.
    sensitivity : float
        From 0, for only the clearest objects, to 1, for the faintest too.
    dark : bool
        Whether the objects are darker than their surroundings.
    spacing : float or sequence of float, optional
        The pixel size along each axis.
    mask : array_like of bool, optional
        True where to search.

    Returns
    -------
    ndarray of int32
        Objects numbered from 1 in raster order, on a background of 0.

    Examples
    --------
    >>> from skimage import data
    >>> int(find_blobs(data.coins()).max())
    24
    """
    return _find(Recipe.preset("blobs", diameter, sensitivity, dark), image, spacing, mask)


def find_spots(
    image: ArrayLike,
    diameter: float | None = None,
    *,
    sensitivity: float = 0.5,
    dark: bool = False,
    spacing: Sequence[float] | float | None = None,
    mask: ArrayLike | None = None,
) -> Any:
    """Find small peaks, such as molecules, foci or stars, that stand clear of the noise.

    This applies ``Recipe.preset("spots")``. It warns as `find_blobs` does.

    Parameters
    ----------
    image : array_like
        2D or 3D, of any real dtype. A Dask array of any size gives lazy labels.
    diameter : float, optional
        The width of a typical spot at half its height, in the units of ``spacing``. By default
        it is estimated, and reported to the logger ``napari_maxtree`` at level INFO.
    sensitivity, dark, spacing, mask
        As in `find_blobs`.

    Returns
    -------
    ndarray of int32
        Objects numbered from 1 in raster order, on a background of 0.

    Examples
    --------
    >>> import numpy as np
    >>> sky = np.random.default_rng(0).normal(100, 1, (64, 64))
    >>> sky[10:13, 20:23] += 9
    >>> np.unique(find_spots(sky)).tolist()
    [0, 1]
    """
    return _find(Recipe.preset("spots", diameter, sensitivity, dark), image, spacing, mask)


def find_vessels(
    image: ArrayLike,
    diameter: float | None = None,
    *,
    sensitivity: float = 0.5,
    dark: bool = False,
    spacing: Sequence[float] | float | None = None,
    mask: ArrayLike | None = None,
) -> Any:
    """Outline vessels, fibres or other long and thin structures.

    This applies ``Recipe.preset("vessels")``. It warns as `find_blobs` does.

    Parameters
    ----------
    image : array_like
        2D or 3D, of any real dtype.
    diameter : float, optional
        The width of the widest vessel, in the units of ``spacing``. By default it is
        estimated, and reported to the logger ``napari_maxtree`` at level INFO.
    sensitivity, dark, spacing, mask
        As in `find_blobs`.

    Returns
    -------
    ndarray of int32
        Objects numbered from 1 in raster order, on a background of 0.

    Examples
    --------
    >>> import numpy as np
    >>> field = np.random.default_rng(0).normal(100, 1, (96, 96))
    >>> field[20:23] += 30
    >>> field[60:66, 60:66] += 30
    >>> labels = find_vessels(field)
    >>> int(labels[21, 50]), int(labels[63, 63])
    (1, 0)
    """
    return _find(Recipe.preset("vessels", diameter, sensitivity, dark), image, spacing, mask)

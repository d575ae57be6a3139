"""Common filters in one call, with the arguments and defaults of scikit-image."""

from typing import Any

from numpy.typing import ArrayLike

from .._recipes.recipe import Recipe


def _filtered(
    image: ArrayLike, kind: str, attribute: str, threshold: float, connectivity: int
) -> Any:
    criteria = [{"attribute": attribute, "min": threshold}]
    return Recipe(kind=kind, criteria=criteria, connectivity=connectivity).apply(image)


def area_opening(image: ArrayLike, area_threshold: float = 64, connectivity: int = 1) -> Any:
    """Remove the bright structures of fewer than ``area_threshold`` pixels.

    Returns
    -------
    ndarray
        With the shape and dtype of ``image``. A Dask array gives a lazy one.

    References
    ----------
    Wilkinson, Gao, Hesselink, Jonker and Meijster, "Concurrent computation of attribute filters
    on shared memory parallel machines", IEEE TPAMI 30(10), 2008.

    Examples
    --------
    >>> area_opening([0, 5, 4, 5, 0, 9, 0], 2)
    array([0, 4, 4, 4, 0, 0, 0])
    """
    return _filtered(image, "max", "area", area_threshold, connectivity)


def area_closing(image: ArrayLike, area_threshold: float = 64, connectivity: int = 1) -> Any:
    """Fill the dark structures of fewer than ``area_threshold`` pixels.

    Returns
    -------
    ndarray
        With the shape and dtype of ``image``. A Dask array gives a lazy one.

    References
    ----------
    Wilkinson, Gao, Hesselink, Jonker and Meijster, "Concurrent computation of attribute filters
    on shared memory parallel machines", IEEE TPAMI 30(10), 2008.

    Examples
    --------
    >>> area_closing([9, 2, 2, 9, 0, 9], 2)
    array([9, 2, 2, 9, 9, 9])
    """
    return _filtered(image, "min", "area", area_threshold, connectivity)


def diameter_opening(image: ArrayLike, diameter_threshold: float = 8, connectivity: int = 1) -> Any:
    """Remove the bright structures that reach fewer than that many pixels along every axis.

    Returns
    -------
    ndarray
        With the shape and dtype of ``image``. A Dask array gives a lazy one.

    References
    ----------
    Wilkinson, Gao, Hesselink, Jonker and Meijster, "Concurrent computation of attribute filters
    on shared memory parallel machines", IEEE TPAMI 30(10), 2008.

    Examples
    --------
    >>> diameter_opening([[0, 7, 7, 7], [5, 0, 0, 0]], 3)
    array([[0, 7, 7, 7],
           [0, 0, 0, 0]])
    """
    return _filtered(image, "max", "diameter", diameter_threshold, connectivity)


def diameter_closing(image: ArrayLike, diameter_threshold: float = 8, connectivity: int = 1) -> Any:
    """Fill the dark structures that reach fewer than that many pixels along every axis.

    Returns
    -------
    ndarray
        With the shape and dtype of ``image``. A Dask array gives a lazy one.

    References
    ----------
    Wilkinson, Gao, Hesselink, Jonker and Meijster, "Concurrent computation of attribute filters
    on shared memory parallel machines", IEEE TPAMI 30(10), 2008.

    Examples
    --------
    >>> diameter_closing([[9, 1, 1, 1], [5, 9, 9, 9]], 3)
    array([[9, 1, 1, 1],
           [9, 9, 9, 9]])
    """
    return _filtered(image, "min", "diameter", diameter_threshold, connectivity)

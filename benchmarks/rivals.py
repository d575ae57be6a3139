"""What a user would write with scikit-image, told the true size."""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage as ndi
from skimage import feature, filters, segmentation

import napari_maxtree as mt


def watershed_script(
    image: np.ndarray, diameter: float, spacing: Sequence[float] | None = None
) -> np.ndarray:
    """Gaussian, Otsu, fill holes, watershed of the distance map, and drop the specks."""
    steps = np.ones(image.ndim) if spacing is None else np.asarray(spacing, float)
    smooth = filters.gaussian(image, steps.min() / steps, preserve_range=True)
    mask = ndi.binary_fill_holes(smooth > filters.threshold_otsu(smooth))
    distance = ndi.gaussian_filter(ndi.distance_transform_edt(mask, steps), steps.min() / steps)
    window = np.ones(2 * (diameter / 3 / steps).astype(int) + 1, bool)
    peaks = feature.peak_local_max(distance, footprint=window, exclude_border=False)
    seeds = np.zeros(image.shape, bool)
    seeds[tuple(peaks.T)] = True
    labels = segmentation.watershed(
        -distance, ndi.label(seeds, np.ones((3,) * image.ndim))[0], mask=mask
    )
    ball = {2: np.pi / 4, 3: np.pi / 6}[image.ndim] * diameter**image.ndim
    return labels * (np.bincount(labels.ravel()) * steps.prod() >= ball / 4)[labels]


def laplacian_script(image: np.ndarray) -> np.ndarray:
    """`blob_log` at the usual sizes of spots, keeping those over a fifth of the strongest."""
    spots = feature.blob_log(image, 1, 3, 5, threshold=None, threshold_rel=0.2)
    labels = np.zeros(image.shape, int)
    labels[*spots[:, :-1].astype(int).T] = np.arange(1, len(spots) + 1)
    return labels


def sato_script(image: np.ndarray, width: float, mask: np.ndarray | None) -> np.ndarray:
    """Sato's filter, and Otsu's threshold within the mask."""
    if mask is not None:
        image = image[tuple(ndi.distance_transform_edt(~mask, None, False, True))]
    ridges = filters.sato(image, np.linspace(1, width / 4, 4), black_ridges=False)
    return ridges > filters.threshold_otsu(ridges if mask is None else ridges[mask])


def tophat_trial(
    image: np.ndarray, width: float, spacing: Sequence[float] | None = None
) -> np.ndarray:
    """Smooth, top-hat, keep what is elongated, and cut at 0.3 of the 90th percentile."""
    steps = np.ones(image.ndim) if spacing is None else np.asarray(spacing, float)
    smooth = ndi.gaussian_filter(image.astype(float), 0.7 * steps.min() / steps)
    tophat = ndi.white_tophat(smooth, 2 * (width / 2 / steps).astype(int) + 1)
    tree = mt.build_tree(tophat, connectivity=2, spacing=steps)
    kept = tree.filter(tree.attribute("elongation") >= 0.7, "subtractive")
    return kept > 0.3 * np.percentile(tophat, 90)


def frangi_masks(image: np.ndarray, width: float) -> list[np.ndarray]:
    """Frangi's filter at several thresholds, of which the best may be taken."""
    response = filters.frangi(image.astype(float), np.linspace(1, width / 2, 4), black_ridges=False)
    return [response > share * response.max() for share in (0.01, 0.03, 0.1, 0.2, 0.4)]

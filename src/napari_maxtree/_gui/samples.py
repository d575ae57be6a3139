"""The images under File → Open Sample."""

import numpy as np
from napari.types import FullLayerData
from scipy import ndimage as ndi
from skimage import data

_SHAPE = (64, 160, 160)
_SPACING = (2.0, 1.0, 1.0)
_VESSEL_RADIUS, _BLOB_RADIUS, _LEAST_BLOB_TO_VESSEL = 2.8, 6.5, 18  # µm
_BRIGHTNESS, _HAZE, _BACKGROUND, _NOISE = 150, 45, 10, 6  # grey levels


def coins() -> list[FullLayerData]:
    """Greek coins from Pompeii, photographed by the Brooklyn Museum; in scikit-image."""
    return [(data.coins(), {"name": "coins"}, "image")]


def _vessel_path(rng: np.random.Generator, extent: np.ndarray, axis: int) -> np.ndarray:
    """Return the points of a wavy line that crosses the volume along ``axis``."""
    along = np.linspace(0, 1, 600)[:, None]
    start, end = rng.uniform(0.2, 0.8, (2, 3))
    start[axis], end[axis] = 0.04, 0.96
    waves = 0.05 * np.sin(2 * np.pi * (along * rng.uniform(1, 2.5, 3) + rng.random(3)))
    waves[:, axis] = 0
    return (start + along * (end - start) + waves) * extent


def _distance_to(points: np.ndarray) -> np.ndarray:
    is_background = np.ones(_SHAPE, bool)
    is_background[tuple((points / _SPACING).astype(int).T)] = False
    return ndi.distance_transform_edt(is_background, sampling=_SPACING)


def vessels() -> list[FullLayerData]:
    """A phantom: thin vessels among round blobs that are as bright, in a haze, with noise."""
    rng = np.random.default_rng(7)
    extent = np.multiply(_SHAPE, _SPACING)
    paths = np.concatenate([_vessel_path(rng, extent, axis) for axis in (1, 2, 1, 2, 0)])
    to_vessel = _distance_to(paths)
    centres = rng.uniform(0.08, 0.92, (70, 3)) * extent
    clearance = to_vessel[tuple((centres / _SPACING).astype(int).T)]
    centres = centres[clearance > _LEAST_BLOB_TO_VESSEL]

    volume = _BRIGHTNESS * np.exp(-((to_vessel / _VESSEL_RADIUS) ** 2))
    volume += _BRIGHTNESS * np.exp(-((_distance_to(centres) / _BLOB_RADIUS) ** 4))
    offsets = np.meshgrid(*(np.linspace(-1, 1, side) for side in _SHAPE), indexing="ij")
    haze = _HAZE * np.exp(-1.5 * sum(offset**2 for offset in offsets))
    volume += _BACKGROUND + haze
    volume += rng.normal(0, _NOISE, _SHAPE)
    settings = {
        "name": "vessels (synthetic)",
        "scale": _SPACING,
        "units": ("µm",) * 3,
        "axis_labels": ("Z", "Y", "X"),
    }
    return [(volume.clip(0, 255).astype(np.uint8), settings, "image")]

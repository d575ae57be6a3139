"""Real images, tiled to size. Deeper versions get random low bits."""

import os

import nibabel
import numpy as np
import tifffile
from scipy import ndimage as ndi
from skimage import data

_CH2 = os.environ.get("MAXTREE_CH2", "/usr/share/mricron/templates/ch2.nii.gz")


def tiled(image: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    repeats = [-(-want // have) for want, have in zip(shape, image.shape, strict=True)]
    return np.ascontiguousarray(np.tile(image, repeats)[tuple(map(slice, shape))])


def photo(name: str = "camera", side: int = 2048) -> np.ndarray:
    image = getattr(data, name)()
    return tiled(image[..., 1] if image.ndim == 3 else image, (side, side))


def deepened(image: np.ndarray, bits: int, seed: int = 0) -> np.ndarray:
    dtype = np.min_scalar_type(2**bits - 1)
    noise = np.random.default_rng(seed).integers(0, 2 ** (bits - 8), image.shape, dtype)
    return (image.astype(dtype) << (bits - 8)) | noise


def as_float(image: np.ndarray) -> np.ndarray:
    return (image + np.random.default_rng(0).random(image.shape)).astype(np.float32)


def ch2() -> np.ndarray:
    """The head MRI in Debian's mricron-data."""
    return np.ascontiguousarray(nibabel.load(_CH2).dataobj)


def brain() -> tuple[str, np.ndarray]:
    """The TIFF volume that MAXTREE_BRAIN names, or else ch2."""
    path = os.environ.get("MAXTREE_BRAIN")
    return ("brain", tifffile.imread(path)) if path else ("ch2", ch2())


def own_size(name: str) -> np.ndarray:
    """A photograph as it is; of a colour one, the green."""
    image = getattr(data, name)()
    return np.ascontiguousarray(image[..., 1] if image.ndim == 3 else image)


def noisy(volume: np.ndarray, floor: float = 10.0) -> np.ndarray:
    """With photon noise on a raised floor, so that no background is empty."""
    return np.random.default_rng(0).poisson(volume + float(floor)).astype(np.uint16)


def smoothed(image: np.ndarray) -> np.ndarray:
    return ndi.gaussian_filter(image.astype(np.float32), 1.5)

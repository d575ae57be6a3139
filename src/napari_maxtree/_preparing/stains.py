"""How much of a stain each pixel of a bright-field picture holds, by colour deconvolution."""

from typing import NamedTuple

import numpy as np

STAIN_DTYPE = np.dtype(np.float32)
_LEAST_COLOUR_SHARE = 0.01  # of a pixel's brightest colour; below it, a camera records only noise
_BYTE_WHITE = 255


class StainSpec(NamedTuple):
    """One stain that a colour picture can be unmixed into."""

    label: str
    help: str
    absorbance: tuple[float, float, float]  # of red, green and blue, after Ruifrok and Johnston
    since_format: int = 3  # of the recipe files that can name it


STAIN_TABLE = {
    "haematoxylin": StainSpec("Haematoxylin", "The blue stain of nuclei.", (0.65, 0.70, 0.29)),
    "eosin": StainSpec("Eosin", "The pink stain of cytoplasm and fibres.", (0.07, 0.99, 0.11)),
    "dab": StainSpec("DAB", "The brown stain of antibodies.", (0.27, 0.57, 0.78)),
}
_OTHER_SPELLINGS = {"hematoxylin": "haematoxylin"}
# All three are unmixed at once, so that neither eosin nor DAB is taken for haematoxylin.
_UNMIXING = np.linalg.inv([stain.absorbance for stain in STAIN_TABLE.values()])
_DENSITY_WEIGHTS = dict(zip(STAIN_TABLE, _UNMIXING.T, strict=True))


def stain_named(name: object) -> str | None:
    """Return its key in the table, for a name in any letter case and either spelling."""
    key = str(name).strip().casefold()
    key = _OTHER_SPELLINGS.get(key, key)
    return key if key in STAIN_TABLE else None


def white_of(dtype: np.dtype) -> int:
    """It depends on no pixel, so every chunk, frame and file has the same."""
    return int(np.iinfo(dtype).max) if dtype.kind in "iu" else 1


def stain_amount(colour: np.ndarray, stain: str) -> np.ndarray:
    """Return the stain's optical density.

    It is not clipped at 0, so a picture with another white only shifts by a constant.
    """
    white = white_of(colour.dtype)
    planes = [colour[..., plane].astype(float) for plane in range(3)]
    brightest = np.maximum(np.maximum(planes[0], planes[1]), planes[2])
    darkest_grey = 1 if white > 1 else 1 / _BYTE_WHITE  # black has no finite density
    floor = np.where(brightest <= 0, darkest_grey, brightest * _LEAST_COLOUR_SHARE)
    amount = np.zeros(colour.shape[:-1])
    with np.errstate(all="ignore"):  # an infinite colour gives NaN, which is no data
        for plane, weight in zip(planes, _DENSITY_WEIGHTS[stain], strict=True):
            amount -= weight * np.log10(np.maximum(plane, floor) / white)
    return amount.astype(STAIN_DTYPE)


def remark_on_white(dtype: np.dtype) -> str:
    """Only bytes leave no doubt: 16 bits may hold 12, and floats may run to 255."""
    if dtype == np.uint8:
        return ""
    return (
        f"amounts of stain take {white_of(dtype)} as white; if this picture's white is another "
        "value, they all shift by one constant"
    )

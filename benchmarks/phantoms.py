"""Generated nuclei, spots, vessels and cracks, with their truth."""

import itertools
from collections.abc import Sequence

import numpy as np
from scipy import ndimage as ndi
from skimage import data, draw, transform


def _steps(shape: Sequence[int], spacing: Sequence[float] | None) -> np.ndarray:
    return np.ones(len(shape)) if spacing is None else np.asarray(spacing, float)


def _light(rng: np.random.Generator, shape: Sequence[int], fold: float) -> np.ndarray:
    """A smooth field from 1 to `fold`: two waves, each longer than the image."""
    grid = np.indices(shape) / max(shape)
    field = np.zeros(shape)
    for _ in range(2):
        wave = np.tensordot(rng.uniform(-4, 4, len(shape)), grid, 1)
        field += np.cos(wave + rng.uniform(0, 2 * np.pi))
    return 1 + (fold - 1) * (field - field.min()) / np.ptp(field)


def _around(
    centre: np.ndarray, reach: float, shape: Sequence[int], steps: np.ndarray
) -> tuple[tuple[slice, ...], np.ndarray]:
    """The box within `reach` of a point, and its pixels' distances from it, in physical units."""
    low = np.clip(np.floor((centre - reach) / steps), 0, shape).astype(int)
    high = np.clip(np.ceil((centre + reach) / steps) + 1, 0, shape).astype(int)
    box = tuple(slice(a, b) for a, b in zip(low, high, strict=True))
    axes = zip(np.ogrid[box], steps, centre, strict=True)
    return box, np.sqrt(sum((index * step - at) ** 2 for index, step, at in axes))


def spots(
    seed: int,
    shape: Sequence[int] = (384, 384),
    *,
    sigma: float = 1.5,
    count: int = 100,
    pairs: float = 0.1,
    peaks: tuple[float, float] = (4, 12),
    fold: float = 10,
    spacing: Sequence[float] | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """Gaussian spots on a Poisson background of 20 to 20 * `fold` counts, and their centres.

    `sigma` is in the units of `spacing`, the centres in pixels, and `peaks` in multiples of the
    background's noise. A share `pairs` of the spots lies 4 to 5 sigma from the one before. None
    is nearer than 4 sigma to another, so a crowded field may hold fewer than `count`.
    """
    rng = np.random.default_rng(seed)
    steps = _steps(shape, spacing)
    low, high = 2 * sigma, (np.array(shape) - 1) * steps - 2 * sigma
    centres = np.empty((0, len(shape)))
    for _ in range(50 * count):
        if len(centres) == count:
            break
        centre = rng.uniform(low, high)
        if len(centres) and rng.random() < pairs:
            way = rng.normal(size=len(shape))
            centre = centres[-1] + way / np.linalg.norm(way) * rng.uniform(4, 5) * sigma
        apart = np.all(np.linalg.norm(centres - centre, axis=1) >= 4 * sigma)
        if apart and np.all((centre >= low) & (centre <= high)):
            centres = np.vstack([centres, centre])
    background = 20 * _light(rng, shape, fold)
    signal = np.zeros(shape)
    for centre in centres:
        box, distance = _around(centre, 5 * sigma, shape, steps)
        signal[box] += rng.uniform(*peaks) * np.exp(-0.5 * (distance / sigma) ** 2)
    image = rng.poisson(background + signal * np.sqrt(background))
    return image.astype(np.uint16), centres / steps


def vessels(
    seed: int,
    shape: Sequence[int] = (384, 384),
    *,
    width: float = 8,
    cover: float = 0.1,
    blobs: int = 20,
    noise: float = 0.1,
    fold: float = 2,
    spacing: Sequence[float] | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """Bright branching vessels among round blobs under uneven light, and the vessels' mask.

    Trunks of `width` fork into thinner and fainter branches until they fill a share `cover` of
    the field. `noise` is a fraction of a trunk's contrast at the mean light.
    """
    rng = np.random.default_rng(seed)
    steps = _steps(shape, spacing)
    extent, step = np.array(shape) * steps, steps.min()
    signal = np.zeros(shape)
    tips: list[tuple[np.ndarray, np.ndarray, float]] = []
    while np.mean(signal > 0) < cover:
        if not tips:  # a new trunk, from one face towards the middle
            at = rng.uniform(0, extent)
            at[rng.integers(len(shape))] = 0
            tips.append((at, extent / 2 - at, width))
        at, way, across = tips.pop(0)
        for _ in range(int(rng.uniform(6, 12) * width / step)):
            way = way / np.linalg.norm(way) + rng.normal(0, 0.04, len(shape))
            at = at + way * step
            if np.any((at < 0) | (at > extent)):
                break
            box, distance = _around(at, across / 2, shape, steps)
            tube = (distance <= across / 2) * np.sqrt(across / width)
            signal[box] = np.maximum(signal[box], tube)
        else:
            for share in (0.8, 0.6):
                if share * across >= max(1.5 * step, width / 5):
                    tips.append((at, way + rng.normal(0, 0.5, len(shape)), share * across))
    truth = signal > 0
    for _ in range(blobs):
        radius = rng.uniform(0.3, 0.8) * width
        box, distance = _around(rng.uniform(0, extent), radius, shape, steps)
        signal[box] = np.maximum(signal[box], (distance <= radius) * rng.uniform(0.5, 1.2))
    light = _light(rng, shape, fold)
    image = (2 + ndi.gaussian_filter(signal, 0.8 * step / steps)) * light / light.mean()
    return (image + rng.normal(0, noise, shape)).astype(np.float32), truth


def cracks(
    seed: int, *, surface: str = "gravel", zoom: float = 0.5, width: float = 3, depth: float = 0.6
) -> tuple[np.ndarray, np.ndarray]:
    """Two jagged, dark cracks across one of scikit-image's photographs, and their mask.

    The photograph is scaled by `zoom`, and tiled. A crack takes about `depth` of its light.
    """
    rng = np.random.default_rng(seed)
    photograph = transform.rescale(getattr(data, surface)() / 255, zoom, anti_aliasing=zoom < 1)
    photograph = np.pad(photograph, (0, 384), "symmetric")[:384, :384]
    centre = np.zeros(photograph.shape, bool)
    for turned in (centre, centre.T):
        rows = rng.uniform(100, 284) + np.cumsum(rng.normal(rng.uniform(-1, 1), 4, 65))
        corners = np.c_[rows, np.linspace(0, 383, 65)].clip(0, 383).astype(int)
        for start, stop in itertools.pairwise(corners):
            turned[draw.line(*start, *stop)] = True
    swell, shade = (ndi.gaussian_filter(rng.normal(size=centre.shape), 4) * 14 for _ in range(2))
    truth = ndi.distance_transform_edt(~centre) <= width / 2 * np.exp(0.25 * swell)
    darkness = ndi.gaussian_filter(truth * (depth * np.exp(0.2 * shade)).clip(0, 0.95), 0.7)
    image = 200 * (0.25 + 0.75 * photograph) * (1 - darkness) + rng.normal(0, 3, truth.shape)
    return image.round().clip(0, 255).astype(np.uint8), truth


def nuclei(
    seed: int,
    shape: Sequence[int],
    diameter: float,
    *,
    cover: float = 0.3,
    clarity: float = 6,
    texture: float = 0.15,
    spacing: Sequence[float] | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """Touching ellipsoids of uneven brightness and grain, in their own haze, and their labels.

    They fill a share `cover` of the field. `clarity` is their contrast over the noise inside them.
    """
    rng, steps = np.random.default_rng(seed), _steps(shape, spacing)
    truth, depth = np.zeros(shape, np.int32), np.ones(shape)
    count = filled = 0
    for _ in range(20_000):
        if filled >= cover * truth.size:
            break
        centre = rng.random(len(shape)) * shape * steps
        radii = diameter / 2 * np.exp(rng.normal(0, 0.12) + rng.normal(0, 0.12, len(shape)))
        turn = np.linalg.qr(rng.normal(size=(len(shape),) * 2))[0]
        box, _ = _around(centre, radii.max(), shape, steps)
        offsets = np.moveaxis(np.mgrid[box], 0, -1) * steps - centre
        away = np.linalg.norm(offsets @ turn / radii, axis=-1)
        taken = truth[box][away < 1] > 0
        if taken.size and taken.mean() <= 0.06:
            count, filled, wins = count + 1, filled + (~taken).sum(), away < depth[box]
            truth[box][wins], depth[box][wins] = count, away[wins]
    grain = ndi.gaussian_filter(rng.normal(size=shape), diameter / 14 / steps)
    signal = np.r_[0, np.exp(rng.normal(0, 0.25, count))][truth] * (1 - 0.3 * depth**4)
    signal *= np.exp(texture * grain / grain.std())
    sharp = ndi.gaussian_filter(signal, np.sqrt(steps.min() / steps))
    light = 0.3 + 0.85 * sharp + 0.15 * ndi.gaussian_filter(signal, diameter / 2 / steps)
    image = rng.poisson(light * 1.3 * clarity**2) + rng.normal(100, 1, shape)
    return image.round().astype(np.uint16), truth

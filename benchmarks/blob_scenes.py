"""Generated blobs of every look, with their labels, to fit the node score on.

Each scene draws all its traits at random, so that the score cannot rely on any one of them.
"""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import ndimage as ndi


class BlobScene(NamedTuple):
    image: np.ndarray
    truth: np.ndarray
    spacing: tuple[float, ...]
    diameter: float


class _Painter:
    def __init__(self, seed: int) -> None:
        self.rng = rng = np.random.default_rng([23, seed])
        if self.chance(0.3):
            self.diameter = self.between(8, 26)
            self.steps = np.array([rng.choice([1, 1, 2, 2, 3, 4]), 1, 1], float)
            side = np.clip(self.diameter * rng.uniform(4, 9), 56, 112)
            extent = np.array(
                [max(self.diameter * rng.uniform(0.6, 6), 5 * self.steps[0]), side, side]
            )
        else:
            self.diameter = self.between(7, 55)
            self.steps = np.ones(2)
            extent = np.full(2, np.clip(self.diameter * self.between(5, 20), 112, 320))
        self.shape = tuple((extent / self.steps).astype(int))
        self.ndim = len(self.shape)

    def chance(self, probability: float) -> bool:
        return self.rng.random() < probability

    def between(self, low: float, high: float) -> float:
        return float(np.exp(self.rng.uniform(np.log(low), np.log(high))))

    def blurred(self, image: np.ndarray, sigma: float | np.ndarray) -> np.ndarray:
        return ndi.gaussian_filter(image.astype(np.float32), sigma / self.steps, truncate=3)

    def lumps(self, diameters: float | np.ndarray) -> np.ndarray:
        """Smooth noise with a deviation of 1."""
        sigmas = diameters * self.diameter / self.steps
        white = np.fft.rfftn(self.rng.normal(size=self.shape).astype(np.float32))
        field = ndi.fourier_gaussian(white, sigmas, self.shape[-1])
        field = np.fft.irfftn(field, self.shape, range(self.ndim))
        return (field - field.mean()) / (field.std() + 1e-12)

    def rows(self) -> Iterator[np.ndarray]:
        """Yield the centres of chains of touching objects, or of objects packed side by side."""
        rng, extent = self.rng, self.shape * self.steps
        is_packed, pitch = self.chance(0.4), self.diameter * rng.uniform(0.8, 1.12)
        bend = self.between(0.01, 0.3)
        for row in itertools.count():
            centre, way = rng.random(self.ndim) * extent, rng.normal(size=self.ndim)
            if is_packed:
                way, centre[-2:] = np.eye(self.ndim)[-1], (0.87 * row * pitch, row % 2 * pitch / 2)
                centre[:-2] = extent[:-2] / 2
            elif self.chance(0.5):
                way, centre[-1] = np.eye(self.ndim)[-1], 0
            if row > (extent[-2] / pitch if is_packed else 4):
                return
            while ((centre >= 0) & (centre < extent)).all():
                yield centre
                way = way / np.linalg.norm(way) + (not is_packed) * rng.normal(0, bend, self.ndim)
                centre = centre + pitch * way

    def objects(self, in_rows: bool) -> tuple[np.ndarray, np.ndarray]:
        """Return the labels, and the place in each object from 0 at its centre to 1 at its rim."""
        rng, steps, ndim = self.rng, self.steps, self.ndim
        truth, place = np.zeros(self.shape, np.int32), np.full(self.shape, 9.0)
        cover = self.between(0.02, 0.3) if self.chance(0.45) else rng.uniform(0.2, 0.75)
        cover *= (0.6 if ndim == 3 else 1) * self.chance(0.97)
        is_heap = self.chance(0.1)  # in which each object hides a part of those under it
        size_spread, shape_spread = self.between(0.05, 0.35), self.between(0.03, 0.22)
        long_share = rng.random() * self.chance(0.3)
        flattening = rng.uniform(0.35, 1) if ndim == 3 and self.chance(0.4) else 1
        overlap, clustering = self.between(0.01, 0.2), rng.random() * self.chance(0.5)
        gap = rng.uniform(1, 1.25) if self.chance(0.35) else 1
        outline = 1 + self.between(0.01, 0.11) * self.lumps(rng.uniform(0.12, 0.3))
        centres, filled, rows = [], 0, self.rows()
        if in_rows:
            cover, overlap, gap, clustering, long_share = cover + 0.7, 0.3, 1, 0, 0
            size_spread, shape_spread = size_spread / 3, shape_spread / 3
        for _ in range(4000):
            if filled >= cover * truth.size:
                break
            centre = rng.random(ndim) * self.shape * steps
            if in_rows and (centre := next(rows, None)) is None:
                break
            if centres and self.chance(clustering):
                way = rng.normal(size=ndim)
                near = centres[rng.integers(len(centres))]
                centre = near + way / np.linalg.norm(way) * self.diameter * rng.uniform(0.8, 1.2)
            radii = np.exp(rng.normal(0, size_spread) + rng.normal(0, shape_spread, ndim))
            if self.chance(long_share):
                radii[:2] *= self.between(1.2, 2.1) ** np.array([1, -1])
            radii *= self.diameter / 2 / flattening ** (1 / 3)
            reach = 1.4 * radii.max()
            low = np.clip((centre - reach) / steps, 0, self.shape).astype(int)
            high = np.clip((centre + reach) / steps + 1, 0, self.shape).astype(int)
            box = tuple(map(slice, low, high))
            if (low >= high).any() or truth[tuple((low + high) // 2)]:
                continue
            offsets = np.moveaxis(np.mgrid[box], 0, -1) * steps - centre
            offsets[..., 0] /= flattening
            turn = np.linalg.qr(rng.normal(size=(ndim, ndim)))[0]
            away = np.linalg.norm(offsets @ turn / radii, axis=-1) * outline[box]
            taken = truth[box][away < gap] > 0
            if taken.size and taken.mean() <= (0.5 if is_heap else overlap):
                centres.append(centre)
                wins = (away < 1) & (is_heap | (away < place[box]))
                truth[box][wins], place[box][wins] = len(centres), away[wins]
                filled += np.count_nonzero(~taken) / gap**ndim
        return truth, np.minimum(place, 1)

    def brightness(self, truth: np.ndarray, place: np.ndarray) -> np.ndarray:
        rng = self.rng
        levels = np.exp(rng.normal(0, self.between(0.05, 0.5), truth.max() + 1))
        levels[0] = 0
        rim = rng.uniform(-0.8, 0) if self.chance(0.2) else rng.uniform(0, 0.6)
        light = levels[truth] * (1 - rim * place ** rng.uniform(2, 6))
        if self.chance(0.8):
            light *= np.exp(self.between(0.04, 0.35) * self.lumps(self.between(0.03, 0.16)))
        if self.chance(0.3):  # nucleoli
            light *= 1 + rng.uniform(-0.8, 1.2) * (self.lumps(rng.uniform(0.06, 0.12)) > 1.3)
        if self.chance(0.5):  # seams
            touches = ndi.maximum_filter(truth, 3) != truth
            light *= 1 - rng.uniform(0, 0.7) * touches
        return light

    def support(self, truth: np.ndarray) -> np.ndarray:
        """What the objects lie in, and whatever else is no object."""
        rng, inside = self.rng, truth > 0
        light = np.zeros(self.shape)
        if self.chance(0.3) and inside.any():  # cytoplasm
            distance = ndi.distance_transform_edt(~inside, self.steps) / self.diameter
            cells = distance < self.between(0.15, 0.8) * (1 + 0.5 * self.lumps(0.35))
            light += rng.uniform(0.1, 0.7) * cells * np.exp(0.25 * self.lumps(self.between(0.1, 1)))
        if self.chance(0.3):  # tissue with gaps, or a dish
            field = self.lumps(self.between(0.4, 2.5))
            if self.chance(0.4):
                grid = np.indices(self.shape)[-2:] / self.shape[-1] - rng.uniform(0.4, 0.6)
                field = 10 * (rng.uniform(0.3, 0.55) - np.hypot(*grid))
            tissue = field > rng.uniform(-1.2, 0.3)
            if self.chance(0.7):
                bare = np.isin(truth, truth[~tissue]) & inside
                truth[bare] = 0
            light += self.between(0.25, 2.5) * tissue
            light *= np.exp(self.between(0.01, 0.15) * self.lumps(self.between(0.05, 0.5)))
        outside = 1 - (truth > 0) * rng.uniform(0.3, 1)
        if self.chance(0.35):  # stroma, perhaps in fibres
            scales = self.between(0.04, 0.25) * np.ones(self.ndim)
            scales[-1] *= self.between(1, 8)
            light += self.between(0.03, 0.22) * self.lumps(scales) * outside
        if self.chance(0.15):  # walls and strands
            walls = np.abs(self.lumps(self.between(0.4, 1.5))) < rng.uniform(0.04, 0.15)
            light += rng.uniform(0.2, 1) * walls * (self.lumps(1) > rng.uniform(-2, 1)) * outside
        if self.chance(0.25):  # specks
            specks = self.lumps(self.between(0.04, 0.1)) > rng.uniform(2.2, 3.2)
            light += self.between(0.3, 1.5) * specks
        return light

    def grain(self) -> np.ndarray:
        """Noise, which a camera or resampling may have smoothed."""
        noise = self.rng.normal(size=self.shape)
        if self.chance(0.35):
            noise = self.blurred(noise, self.between(0.5, 2.2))
            noise /= 2 * noise.std()
        return noise

    def photograph(self, light: np.ndarray) -> np.ndarray:
        rng = self.rng
        sigma = self.between(0.5, max(0.9, self.diameter / 11)) * np.ones(self.ndim)
        if self.ndim == 3 and self.chance(0.6):
            sigma[0] *= rng.uniform(1, 2.5)
        haze = rng.uniform(0, 0.5) * self.chance(0.6)
        wide = self.blurred(light, self.diameter * rng.uniform(0.2, 0.6)) if haze else 0
        light = (1 - haze) * self.blurred(light, sigma) + haze * wide
        light = light + rng.uniform(0.05, 0.8)
        light *= np.exp(self.between(0.01, 0.3) * self.lumps(3))
        noise = self.grain()
        if self.chance(0.6):
            noise *= np.sqrt(np.maximum(light, 0.05))
        least_clarity = max(0.7, (18 if self.ndim == 2 else 14) / self.diameter)
        image = light + noise / self.between(least_clarity, 60)
        if self.chance(0.12):
            image = np.maximum(image, np.percentile(image[light < np.median(light)], 90))
        if self.chance(0.12):
            image = np.minimum(image, np.percentile(image, rng.uniform(88, 99)))
        return np.rint((image - image.min()) * self.between(25, 400)).astype(np.uint16)


def empty_scene(seed: int) -> BlobScene:
    """Nothing but noise. Its grains may be as wide as the blobs that are sought."""
    painter = _Painter(seed)
    is_blotchy = painter.chance(0.4)
    noise = painter.lumps(painter.between(0.1, 0.35)) if is_blotchy else painter.grain()
    light = np.exp(painter.between(0.01, 0.6) * painter.lumps(4)) if painter.chance(0.5) else 1
    image = noise * np.sqrt(light) + painter.between(0.1, 10) * light
    if painter.chance(0.15):
        image = painter.rng.poisson(painter.between(0.03, 10) * light, painter.shape)
    spacing = tuple(painter.steps.tolist())
    return BlobScene(image, np.zeros(image.shape, np.int32), spacing, painter.diameter)


def blob_scene(seed: int, in_rows: bool = False) -> BlobScene:
    painter = _Painter(seed)
    spacing = tuple(painter.steps.tolist())
    truth, place = painter.objects(in_rows)
    if painter.chance(0.03):  # a mask
        image = (truth > 0).astype(np.uint16)
    else:
        support = painter.support(truth) if painter.chance(0.8) else 0
        image = painter.photograph(support + painter.brightness(truth, place))
    return BlobScene(image, truth, spacing, painter.diameter)

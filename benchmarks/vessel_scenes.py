"""Random scenes of vessels, meshes, fibres and cracks, to which the vessel score is fitted.

They share no code with `phantoms`, whose scenes test that score.
"""

from typing import NamedTuple

import numba
import numpy as np
from scipy import ndimage as ndi
from scipy import special

KINDS = ("tree", "mesh", "fibres", "cracks", "empty")
_SHARES = {2: (0.33, 0.17, 0.12, 0.24, 0.14), 3: (0.42, 0.26, 0.2, 0, 0.12)}


class Scene(NamedTuple):
    image: np.ndarray
    truth: np.ndarray
    spacing: tuple[float, ...]
    kind: str
    mask: np.ndarray | None = None


@numba.njit
def _stamp(
    balls: np.ndarray, steps: np.ndarray, dome: float, light: np.ndarray, truth: np.ndarray
) -> None:
    """Each row of `balls` is z, y, x, radius and brightness. `dome` rounds off their profile."""
    for z, y, x, radius, brightness in balls:
        low = np.maximum((np.array([z, y, x]) - radius - 1) / steps, 0).astype(np.int64)
        high = ((np.array([z, y, x]) + radius + 1) / steps + 2).astype(np.int64)
        for k in range(low[0], min(high[0], light.shape[0])):
            for j in range(low[1], min(high[1], light.shape[1])):
                for i in range(low[2], min(high[2], light.shape[2])):
                    away = np.sqrt((k * steps[0] - z) ** 2 + (j - y) ** 2 + (i - x) ** 2)
                    if away < radius + 0.5:
                        profile = 1 - dome * min(away / radius, 1) ** 2
                        value = brightness * profile * min(radius + 0.5 - away, 1)
                        light[k, j, i] = max(light[k, j, i], value)
                        truth[k, j, i] |= away <= radius


class _Canvas:
    """Lengths are in the finest pixels."""

    def __init__(self, rng: np.random.Generator, shape: tuple[int, ...], depth: float) -> None:
        self.rng, self.shape, self.ndim = rng, shape, len(shape)
        self.steps = np.array([depth, 1, 1])[-self.ndim :]
        self.extent = shape * self.steps
        self.clear()

    def clear(self) -> None:
        self.light, self.truth = np.zeros(self.shape, np.float32), np.zeros(self.shape, bool)

    def between(self, low: float, high: float) -> float:
        return float(np.exp(self.rng.uniform(np.log(low), np.log(high))))

    def chance(self, share: float) -> bool:
        return self.rng.random() < share

    def field(self, sigma: float) -> np.ndarray:
        """Smooth noise of deviation 1."""
        zoom = np.maximum(sigma / self.steps / 1.5, 1).astype(int)
        small = self.rng.standard_normal(self.shape // zoom + 2, np.float32)
        values = ndi.gaussian_filter(small, sigma / self.steps / zoom, mode="wrap")
        for axis in np.flatnonzero(zoom > 1):
            values = ndi.uniform_filter1d(values.repeat(zoom[axis], axis), zoom[axis], axis)
            values = ndi.uniform_filter1d(values, zoom[axis], axis)
        values = values[tuple(map(slice, self.shape))]
        return (values - values.mean()) / (values.std() + 1e-9)

    def wobble(self, count: int, sigma: float) -> np.ndarray:
        noise = self.rng.normal(size=count)
        return ndi.gaussian_filter1d(noise, sigma, mode="wrap") * np.sqrt(3.5 * min(sigma, count))

    def way(self) -> np.ndarray:
        way = self.rng.normal(size=self.ndim) * np.minimum(2 * self.extent / self.extent.max(), 1)
        return way / np.linalg.norm(way)

    def place(self) -> np.ndarray:
        return self.rng.uniform(0, self.extent)

    def path(self, start: np.ndarray, way: np.ndarray, length: float, bend: float) -> np.ndarray:
        count = int(length / 0.7) + 2
        ways = way + np.cumsum(self.rng.normal(0, bend, (count, self.ndim)), axis=0)
        return start + 0.7 * np.cumsum(ways / np.linalg.norm(ways, axis=1)[:, None], axis=0)

    def draw(self, points: np.ndarray, width: object, brightness: object, dome: float) -> None:
        balls = np.zeros((len(points), 5))
        balls[:, 3 - self.ndim : 3], balls[:, 3], balls[:, 4] = points, width, brightness
        balls[:, 3] = np.maximum(balls[:, 3] / 2, 0.55)
        balls = balls[:: max(1, int(balls[:, 3].min() / 2))].copy()
        volume = (1, *self.shape)[-3:]
        steps = np.r_[1.0, self.steps][-3:]
        _stamp(balls, steps, dome, self.light.reshape(volume), self.truth.reshape(volume))


def _draw_tubes(canvas: _Canvas, kind: str, width: float, clean: bool) -> None:
    rng = canvas.rng
    dome = 0.0 if clean or canvas.chance(0.4) else rng.uniform(0, 0.6)
    fading, flicker = (0, 0) if clean else (rng.uniform(0, 1), rng.uniform(0, 0.25))
    unlike = 0 if clean else rng.choice([0.1, 0.25, 0.6])
    bend = canvas.between(0.02, 0.25) / np.sqrt(width)
    swell, flattened = rng.uniform(0, 0.12), canvas.ndim == 3 and canvas.chance(0.25)

    def tube(points: np.ndarray, across: float, brightness: float) -> None:
        along = canvas.wobble(len(points), 3 * across), canvas.wobble(len(points), 3 * across)
        widths = across * np.exp(swell * along[0])
        shades = brightness * np.exp(flicker * along[1])
        canvas.draw(points, widths, shades, dome)
        if flattened and across > 3:
            canvas.draw(points + 0.5 * across * canvas.way(), widths, shades, dome)

    cover = canvas.between(0.015, 0.25) if canvas.ndim == 2 else canvas.between(0.003, 0.1)
    cover *= 0.6 if kind == "mesh" else 1
    if kind == "thicket":
        cover, kind = rng.uniform(0.08, 0.3), "fibres" if canvas.chance(0.5) else "tree"
    if kind == "organ":
        cover = canvas.between(0.003, 0.03)
    thinnest = max(rng.uniform(1.1, 2.2), width / rng.uniform(3, 10))
    tips: list[tuple[np.ndarray, np.ndarray, float, float]] = []
    for _ in range(400):
        if canvas.truth.mean() > cover:
            break
        if not tips:
            way, brightness = canvas.way(), np.exp(unlike * rng.normal())
            if kind == "fibres":
                straight = 0 if canvas.chance(0.15) else bend
                way = np.eye(canvas.ndim)[-rng.integers(1, 3)] if canvas.chance(0.1) else way
                length = canvas.extent.max() * rng.uniform(0.5, 1.5) + 8 * width
                points = canvas.path(canvas.place() - way * length / 2, way, length, straight)
                tube(points, width * rng.uniform(0.6, 1), brightness)
                continue
            tips.append((canvas.place() - way * canvas.extent / 3, way, width, brightness))
        at, way, across, brightness = tips.pop(0)
        points = canvas.path(at, way, rng.uniform(4, 14) * (width + across) / 2, bend)
        tube(points, across, brightness * (across / width) ** fading)
        if ((points[-1] > -width) & (points[-1] < canvas.extent + width)).all():
            onward = (points[-1] - points[-2]) / 0.7
            for share, turn in ((rng.uniform(0.75, 0.95), 0.3), (rng.uniform(0.3, 0.75), 1.2)):
                if share * across >= thinnest:
                    way = onward + turn * canvas.way()
                    tips.append((points[-1], way / np.linalg.norm(way), share * across, brightness))
    if kind == "mesh":
        across = max(rng.uniform(1.1, 2.4), width / rng.uniform(1, 6))
        cover = rng.uniform(0.2, 0.48) if canvas.ndim == 2 else canvas.between(0.04, 0.25)
        brightness = 1 if clean else rng.uniform(0.3, 0.9)
        allowed = canvas.field(30) < rng.uniform(1, 3)
        for _ in range(1000):
            if canvas.truth[allowed].mean() > cover:
                break
            for _ in range(4 if canvas.ndim == 2 else 30):
                points = canvas.path(canvas.place(), canvas.way(), across * rng.uniform(8, 30), 0.1)
                pixels = np.clip(points / canvas.steps, 0, np.subtract(canvas.shape, 1)).astype(int)
                if allowed[tuple(pixels.T)].all():
                    tube(points, across, brightness * np.exp(unlike / 2 * rng.normal()))


def _draw_cracks(canvas: _Canvas, width: float) -> None:
    rng = canvas.rng
    jag, flicker, swell = rng.uniform(0.3, 1.2), rng.uniform(0.1, 0.45), rng.uniform(0.1, 0.4)
    points = np.empty((0, 2))
    for _ in range(rng.choice([1, 1, 2, 3, 6])):
        way, length = canvas.way(), canvas.extent.max() * rng.uniform(0.7, 1.5)
        start = canvas.extent * rng.uniform(0.2, 0.8, 2) - way * length / 2
        across = width * rng.uniform(0.4, 1) if len(points) else width
        if len(points) and canvas.chance(0.6):
            start, length = rng.choice(points), length / 2
        points = canvas.path(start, way, length, 0.04)
        count = len(points)
        for sigma in (1.5, 5, 15):
            shifts = np.c_[canvas.wobble(count, sigma), canvas.wobble(count, sigma)]
            points += jag * sigma**0.8 * 0.4 * shifts
        widths = across * np.exp(swell * canvas.wobble(count, 2 + across))
        depths = np.exp(flicker * canvas.wobble(count, 2 + across)) * (across / width) ** 0.5
        canvas.draw(points, widths, depths, 0.4)


def _texture(canvas: _Canvas, width: float) -> np.ndarray:
    """Clouds of all sizes, grains of one size, creases, or stones and pits."""
    rng = canvas.rng
    if canvas.chance(0.4):
        slope = rng.uniform(-0.4, 0.7)
        texture = sum(canvas.field(sigma) * sigma**slope for sigma in (0.7, 1.5, 3, 6, 12))
        return texture / (np.std(texture - ndi.gaussian_filter(texture, width / canvas.steps)))
    texture = canvas.field(canvas.between(0.6, max(width / 2, 2.2)))
    if canvas.chance(0.15):  # creases
        texture = 0.7 * canvas.field(1) - np.abs(texture) * rng.choice([-1, 1]) * 2
    elif canvas.chance(0.6):
        texture = np.logaddexp(0, 3 * (texture - rng.uniform(0, 1.5))) * rng.choice([-1, 1])
        texture = np.tanh(texture / rng.uniform(1, 6))
        texture = texture / (texture.std() + 1e-9) + rng.uniform(0, 0.8) * canvas.field(0.8)
    return (texture - texture.mean()) / (texture.std() + 1e-9)


def _sheets(canvas: _Canvas, fold: float, width: float) -> np.ndarray:
    level = canvas.field(fold) - canvas.rng.uniform(-0.5, 0.5)
    slope = np.sqrt(sum(each**2 for each in np.gradient(level, *canvas.steps))) + 1e-6
    sheets = np.exp(-0.5 * (level / slope / canvas.between(0.5, max(width / 3, 0.8))) ** 2)
    return sheets * np.exp(canvas.rng.uniform(0, 0.3) * canvas.field(canvas.rng.uniform(2, 8)))


def _clutter(canvas: _Canvas, width: float, clean: bool) -> np.ndarray:
    """Blobs, regions with edges, sheets, and lines of the other polarity."""
    rng = canvas.rng
    clutter = np.zeros(canvas.shape, np.float32)
    for sign, share in ((1, 0.5), (-1, 0 if clean else 0.2)):
        if canvas.chance(share):
            canvas.clear()
            size = width * canvas.between(0.7, 3)
            most = np.prod(np.maximum(canvas.extent / size, 1)) * 0.1 / (canvas.ndim - 1) ** 2
            dome, strength = 0 if clean else rng.uniform(0, 0.8), canvas.between(0.6, 2)
            for _ in range(int(canvas.between(2, np.clip(most, 3, 150)))):
                across = size * rng.uniform(0.6, 1.4)
                points = canvas.path(canvas.place(), canvas.way(), across * rng.uniform(0, 0.4), 0)
                canvas.draw(points, across, 1 if clean else strength * rng.uniform(0.5, 1.2), dome)
            clutter += sign * canvas.light
    if clean:
        return clutter
    if canvas.chance(0.35):
        region = (canvas.field(max(rng.uniform(4, 9) * width, 20)) > rng.uniform(-1, 1)).astype(
            "f4"
        )
        edge = ndi.gaussian_filter(region, canvas.between(0.4, width) / canvas.steps)
        clutter += edge * canvas.between(0.3, 3)
    if canvas.chance(0.15):
        canvas.clear()
        for _ in range(rng.integers(1, 5)):
            points = canvas.path(canvas.place(), canvas.way(), canvas.extent.max(), 0.05)
            canvas.draw(points, width * canvas.between(0.4, 2), canvas.between(0.3, 1.5), 0.3)
        clutter -= canvas.light
    if canvas.ndim == 3 and min(canvas.extent) > 4 * width and canvas.chance(0.45):
        clutter += _sheets(canvas, rng.uniform(12, 30), width) * canvas.between(0.3, 1.3)
    if canvas.ndim == 3 and canvas.chance(0.25):  # the clefts of a folded tissue
        clutter -= _sheets(canvas, rng.uniform(4, 10), width) * canvas.between(0.1, 0.6)
    return clutter


def _tissue(canvas: _Canvas, width: float) -> np.ndarray:
    """Folded tissue with dark clefts and cavities, and mottled membranes."""
    rng = canvas.rng
    tissue = canvas.between(0.02, 0.1) * _texture(canvas, width)
    tissue -= _sheets(canvas, rng.uniform(3, 8), width) * canvas.between(0.1, 0.5)
    tissue -= (canvas.field(rng.uniform(2, 8)) > rng.uniform(0.8, 2)) * canvas.between(0.15, 0.6)
    membranes = _sheets(canvas, rng.uniform(8, 30), width / 2) * canvas.between(0.25, 0.9)
    mottle = np.exp(rng.uniform(0.1, 0.35) * canvas.field(rng.uniform(1, 3)))
    return tissue + membranes * mottle * special.expit(3 * canvas.field(12) + 1)


def _cut_out(canvas: _Canvas, image: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return a body on a black ground, as an organ or a fundus is, and where it lies."""
    body = canvas.field(canvas.extent.max() / 4) + canvas.rng.uniform(0, 0.1) * canvas.field(3)
    body = body > canvas.rng.uniform(-1, 0.2)
    ground = np.percentile(image, 2) - canvas.between(0.2, 2)
    rim = ndi.gaussian_filter(body.astype("f4"), canvas.between(0.3, 1.5) / canvas.steps)
    return (image - ground) * np.maximum(2 * rim - 1, 0), body


def scene(seed: int, ndim: int, kind: str = "") -> Scene:
    """Bright structures of a random size and clarity, and their mask.

    The kind is one of `KINDS` by chance, unless it is given as "thicket" or "organ".
    """
    rng = np.random.default_rng([ndim, seed])
    usual_kind = str(rng.choice(KINDS, p=_SHARES[ndim]))
    kind = kind or usual_kind
    depth = 1.0 if ndim == 2 or rng.random() < 0.5 else rng.uniform(1.3, 5)
    widest = {"cracks": 14, "mesh": 12, "thicket": 9, "organ": 9}.get(kind, 26 if ndim == 2 else 16)
    width = float(
        np.exp(rng.uniform(np.log(1.8 if kind in ("cracks", "fibres") else 3), np.log(widest)))
    )
    side = int(np.clip(22 * width, 176, 384) if ndim == 2 else np.clip(8 * width, 56, 88))
    slices = rng.integers(3, 14) if rng.random() < 0.15 else max(int(side / depth), 20)
    canvas = _Canvas(rng, (int(slices), side, side)[-ndim:], depth)
    clean = canvas.chance(0.1)
    if kind == "cracks":
        _draw_cracks(canvas, width)
    elif kind != "empty":
        _draw_tubes(canvas, kind, width, clean)
    light, truth = canvas.light, canvas.truth
    if clean:  # a drawing, or a mask
        light = np.maximum(truth, _clutter(canvas, width, clean) > 0.5).astype("f4")
        light = ndi.gaussian_filter(light, rng.choice([0, 0, rng.uniform(0.5, 1.5)]) / canvas.steps)
        return Scene(light, truth, tuple(canvas.steps), kind)
    if width > 7 and kind == "tree" and canvas.chance(0.4):  # a reflex, or an unstained lumen
        inside = ndi.distance_transform_edt(truth, canvas.steps) > rng.uniform(0.28, 0.4) * width
        light = light * (1 - rng.uniform(0.2, 0.8) * ndi.gaussian_filter(inside.astype("f4"), 1))
    if canvas.chance(0.3):  # speckle, or uneven staining
        light = light * np.exp(rng.uniform(0.1, 0.35) * canvas.field(rng.uniform(0.5, 1.5)))
    if canvas.chance(0.3):  # haze
        light = light + rng.uniform(0.2, 1) * ndi.gaussian_filter(light, 1.5 * width / canvas.steps)
    clutter = _clutter(canvas, width, clean)
    image = np.maximum(light, clutter) + np.minimum(clutter, 0) * ~truth
    if canvas.chance(0.5):
        image = light + clutter
    if kind == "cracks" or canvas.chance(0.55):
        roughness = canvas.between(0.1, 0.55) if kind == "cracks" else canvas.between(0.02, 0.22)
        image = image + roughness * _texture(canvas, width) * (1 - rng.uniform(0, 0.7) * truth)
    if kind == "organ":
        image = light + _tissue(canvas, width) * (1 - np.minimum(2 * light, 1))
    blur = canvas.between(0.35, max(0.9, width / 6))
    sigmas = blur * np.array([rng.uniform(1, max(depth, 1.3)), 1, 1])[-ndim:] / canvas.steps
    image = ndi.gaussian_filter(image, sigmas)
    clipped = canvas.chance(0.25)  # uneven light would then wipe out whole vessels
    gain = np.exp(rng.uniform(0, 0.05 if clipped else 0.35) * canvas.field(side / 3))
    image = (image + rng.uniform(0, 3)) * gain
    noise = canvas.between(0.008, 0.25 if kind in ("mesh", "cracks") else 0.55)
    noise = canvas.between(0.008, 0.06) if kind == "organ" else noise
    grain = canvas.field(0.1 if canvas.chance(0.6) else rng.uniform(0.4, 1.1))
    if kind == "empty" and canvas.chance(0.5):
        image, grain = 0 * image, canvas.field(canvas.between(0.2, 3))
    if canvas.chance(0.35):  # photons
        counts = np.maximum(image - np.percentile(image, 5) + canvas.between(0.01, 1), 0)
        image = rng.poisson(counts / noise**2) * noise**2
    else:
        image = image + noise * grain
    if clipped and canvas.chance(0.6):
        image = np.maximum(image, np.percentile(image, rng.uniform(5, 60)))
    if clipped and canvas.chance(0.6):
        image = np.minimum(image, np.percentile(image, 100 - 50 * truth.mean() * rng.random()))
    mask = None
    if canvas.chance(0.7 if kind == "organ" else 0.25):
        image, body = _cut_out(canvas, image)
        truth = truth & body
        mask = (
            ndi.binary_erosion(body, iterations=2, border_value=1) if canvas.chance(0.5) else None
        )
    if canvas.chance(0.25):
        image = np.round(image / (noise * rng.uniform(0.5, 2.5)))
    return Scene(image.astype("f4"), truth, tuple(canvas.steps), kind, mask)

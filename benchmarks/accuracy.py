"""The finders against the truth, beside what a user would write with scikit-image.

MAXTREE_LABELLED names the folder of real images that labelled.py describes.
"""

import os
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from scipy import ndimage as ndi
from skimage import color

import napari_maxtree as mt

from . import images, phantoms, rivals
from .labelled import LabelledImage, images_in, score_of
from .measure import ms, seconds, table
from .scores import dice, object_f1, pooled, spot_f1

HELD_OUT_SEEDS = (11, 13, 15)
PARTLY_FITTED_SETS = ("mixed", "stained", "retina", "dense")  # networks saw the even places
SETS_OF_UNLIKE_IMAGES = ("marked",)

VARIANTS: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "16 bits, with an offset": lambda image: mt.find_blobs(image.astype("u2") * 97 + 3000),
    "floats from 0 to 1": lambda image: mt.find_blobs(image / 255),
    "inverted, `dark`": lambda image: mt.find_blobs(~image, dark=True),
    "threefold ramp": lambda image: mt.find_blobs(image * np.linspace(1, 3, image.shape[1])),
}


def true_diameter(truth: np.ndarray, spacing: Sequence[float] | None = None) -> float:
    sizes = np.bincount(truth.ravel())[1:]
    size = np.median(sizes[sizes > 0]) * np.prod(spacing or 1)
    return (size / {2: np.pi / 4, 3: np.pi / 6}[truth.ndim]) ** (1 / truth.ndim)


def script_labels(each: LabelledImage) -> np.ndarray:
    """What a scikit-image script finds, if it is told the true size."""
    image = color.rgb2gray(each.image) if each.rgb else each.image.astype(float)
    image = -image if each.dark else image
    if each.finds == "blobs":
        return rivals.watershed_script(image, true_diameter(each.truth, each.spacing), each.spacing)
    if each.finds == "spots":
        return rivals.laplacian_script(image)
    width = 2 * ndi.distance_transform_edt(each.truth).max()
    return rivals.sato_script(image, width, each.mask)


def real_rows(folder: Path) -> Iterator[list[str]]:
    def row(name: str, images: list[LabelledImage]) -> list[str]:
        ours = [each.agreement(each.found()) for each in images]
        script = pooled(each.agreement(script_labels(each)) for each in images)
        scores = pooled(ours), min(each.f1 for each in ours), script
        return [name, str(len(images)), *(f"{score:.3f}" for score in scores)]

    for each in sorted(folder.glob("*/*/")):
        name, images = f"{each.parent.name}/{each.name}", list(images_in(each))
        yield row(name, images)
        if each.name in PARTLY_FITTED_SETS:
            yield row(f"{name}, not fitted to", images[1::2])
        if each.name in SETS_OF_UNLIKE_IMAGES:
            yield from (row(f"{name}, {image.name}", [image]) for image in images)


def variant_rows(folder: Path) -> Iterator[list[str]]:
    images = list(images_in(folder / "nuclei" / "mixed"))[1::2]
    for name, find in VARIANTS.items():
        yield [name, f"{object_f1((find(each.image), each.truth) for each in images):.3f}"]
    stained = [each._replace(dark=False) for each in images_in(folder / "nuclei" / "stained")]
    yield ["stained, by haematoxylin", f"{score_of(stained, channel='haematoxylin'):.3f}"]


def nucleus_rows() -> Iterator[list[str]]:
    volume = {"shape": (32, 128, 128), "cover": 0.35}
    cases: dict[str, dict[str, Any]] = {
        "3D, 18 px, clarity 2.5": {**volume, "diameter": 18, "spacing": (3, 1, 1), "clarity": 2.5},
        "3D, 12 px, clarity 5": {**volume, "diameter": 12, "spacing": (3, 1, 1), "clarity": 5},
        "3D, 10 px, clarity 2.5": {**volume, "diameter": 10, "spacing": (2, 1, 1), "clarity": 2.5},
        "2D, crowded": {"shape": (400, 400), "diameter": 16, "cover": 0.55, "clarity": 5},
        "2D, grainy": {"shape": (512, 512), "diameter": 50, "cover": 0.2, "texture": 0.4},
        "2D, clarity 1.5": {"shape": (400, 400), "diameter": 30, "cover": 0.2, "clarity": 1.5},
        "2D, 14 px, clarity 1": {"shape": (300, 300), "diameter": 14, "clarity": 1},
    }
    for name, case in cases.items():
        pairs = [phantoms.nuclei(seed, **case) for seed in HELD_OUT_SEEDS]
        diameter, spacing = case["diameter"], case.get("spacing")
        ours = object_f1((mt.find_blobs(i, spacing=spacing), t) for i, t in pairs)
        script = object_f1((rivals.watershed_script(i, diameter, spacing), t) for i, t in pairs)
        yield [name, f"{ours:.3f}", f"{script:.3f}"]


def spot_rows() -> Iterator[list[str]]:
    volume = {"shape": (40, 96, 96), "spacing": (2, 1, 1)}
    cases: dict[str, dict[str, Any]] = {
        **{f"σ = {sigma}, 150 in 384²": {"sigma": sigma, "count": 150} for sigma in (1, 1.5, 3)},
        "σ = 1, 1,000 in 384²": {"sigma": 1, "count": 1000},
        "3D, σ = 1.5": {**volume, "sigma": 1.5},
    }
    for name, case in cases.items():
        reach, spacing = max(2, 1.5 * case["sigma"]), case.get("spacing")
        fields = (phantoms.spots(seed, **case) for seed in HELD_OUT_SEEDS)
        scores = [
            spot_f1(mt.find_spots(i, spacing=spacing), at, reach, spacing) for i, at in fields
        ]
        yield [name, f"{np.mean(scores):.3f}"]


def empty_rows() -> Iterator[list[str]]:
    def noise(seed: int, sigma: float) -> np.ndarray:
        return ndi.gaussian_filter(np.random.default_rng(seed).normal(size=(1000, 1000)), sigma)

    fields = {
        "white": lambda seed: noise(seed, 0),
        "smoothed, σ = 1": lambda seed: noise(seed, 1),
        "smoothed, σ = 2": lambda seed: noise(seed, 2),
        "uneven Poisson": lambda seed: phantoms.spots(seed, (1000, 1000), count=0)[0],
    }
    for name, make in fields.items():
        made, finders = (
            [make(seed) for seed in range(11, 21)],
            (mt.find_spots, mt.find_blobs, mt.find_vessels),
        )
        yield [name, *(f"{np.mean([find(each).max() for each in made]):.1f}" for find in finders)]


def vessel_rows() -> Iterator[list[str]]:
    cases: dict[str, dict[str, Any]] = {
        **{
            f"2D, {cover:.0%} vessels": {"cover": cover, "width": 8} for cover in (0.02, 0.12, 0.22)
        },
        "3D, 2% vessels": {"shape": (64, 96, 96), "cover": 0.02, "width": 6},
        "3D, thin": {"shape": (48, 64, 64), "cover": 0.01, "width": 3},
        "3D, thick": {"shape": (64, 80, 80), "cover": 0.06, "width": 14, "blobs": 4},
        "3D, 20% vessels": {"shape": (48, 64, 64), "cover": 0.2, "width": 6},
    }
    for name, case in cases.items():
        scores = [
            (
                dice(mt.find_vessels(image), truth),
                dice(rivals.tophat_trial(image, case["width"]), truth),
                max(dice(mask, truth) for mask in rivals.frangi_masks(image, case["width"])),
            )
            for image, truth in (phantoms.vessels(seed, **case) for seed in HELD_OUT_SEEDS)
        ]
        yield [name, *(f"{score:.2f}" for score in np.mean(scores, axis=0))]
    cracks = (phantoms.cracks(seed) for seed in HELD_OUT_SEEDS)
    ours = [dice(mt.find_vessels(image, dark=True), truth) for image, truth in cracks]
    yield ["cracks in gravel", f"{np.mean(ours):.2f}", "", ""]


def time_rows(folder: str | None) -> Iterator[list[str]]:
    """The script is told the diameter, and ours estimates it."""
    flat = phantoms.nuclei(11, (512, 512), 22, cover=0.25)
    deep = phantoms.nuclei(11, (32, 128, 128), 22, cover=0.25, spacing=(3, 1, 1))
    cases = [("generated, 2048×2048", flat, (2048, 2048), None)]
    cases += [("generated, 64×256×256", deep, (64, 256, 256), (3, 1, 1))]
    if folder and (real := list(images_in(Path(folder) / "nuclei" / "one"))):
        cases += [("real, 2048×2048", (real[1].image, real[1].truth), (2048, 2048), None)]
    for name, (image, truth), shape, spacing in cases:
        diameter = 22 if spacing else true_diameter(truth)
        image = images.tiled(image, shape)
        ours, script = seconds(
            lambda x=image, s=spacing: mt.find_blobs(x, spacing=s),
            lambda x=image, s=spacing, d=diameter: rivals.watershed_script(x, d, s),
        )
        yield [name, ms(ours), ms(script), f"{ours / script:.2f}"]


if __name__ == "__main__":
    if folder := os.environ.get("MAXTREE_LABELLED"):
        header = ["set", "images", "ours", "our worst image", "script"]
        table("Labelled images, F1 or Dice", header, real_rows(Path(folder)))
        table("Real nuclei in other forms, F1", ["form", "ours"], variant_rows(Path(folder)))
    else:
        print("MAXTREE_LABELLED names no folder, so real images are left out.")
    table("Generated nuclei, F1", ["field", "ours", "script"], nucleus_rows())
    table("Generated spots, F1", ["field", "ours"], spot_rows())
    table("False objects in a megapixel", ["noise", "spots", "blobs", "vessels"], empty_rows())
    table("Generated vessels, Dice", ["field", "ours", "top-hat method", "Frangi"], vessel_rows())
    table("Time of find_blobs", ["image", "ours, ms", "script, ms", "share"], time_rows(folder))

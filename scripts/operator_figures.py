"""Draw the pictures of docs/reference/operators.md, from that page's own examples."""

import re
from types import SimpleNamespace
from typing import Any

import matplotlib as mpl
import numpy as np
from figures import FOLDER, ORANGE, STYLE, save, show
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from PIL import Image
from scipy import ndimage
from skimage import data, util

import napari_maxtree as mt

PAGE = FOLDER.parent / "reference/operators.md"
WIDTH = 11  # inches, at 100 pixels each


def example(heading: str) -> SimpleNamespace:
    """Run the page's imports and one section's code, and return what that defines."""
    text, names = PAGE.read_text(encoding="utf-8"), {}
    for part in (text, text.split(f"\n## {heading}\n")[1]):
        exec(re.findall(r"```python\n(.*?)```", part, re.DOTALL)[0], names)
    return SimpleNamespace(**names)


def panels(height: float, columns: int, rows: int = 1, **options: Any) -> tuple[Figure, Any]:
    figure = Figure((WIDTH, height), dpi=100, layout="constrained")
    return figure, figure.subplots(rows, columns, **options)


def draw(
    axes: Axes, image: np.ndarray, title: str, white: float = 255, colours: str = "gray"
) -> Any:
    """Unlike `show` alone, this keeps thin lines whole where a picture is shrunk."""
    show(axes, image, title, white)
    axes.images[-1].set(interpolation="antialiased", cmap=colours)
    return axes.images[-1]


def save_small(figure: Figure, name: str) -> None:
    save(figure, f"operator-{name}")
    path = FOLDER / f"operator-{name}.png"
    if path.stat().st_size > 250_000:
        Image.open(path).quantize(256, Image.Quantize.MAXCOVERAGE, kmeans=3).save(
            path, optimize=True
        )


def outlines(regions: np.ndarray) -> np.ndarray:
    return ndimage.maximum_filter(regions, 2) != ndimage.minimum_filter(regions, 2)


def tinted(image: np.ndarray, where: np.ndarray) -> np.ndarray:
    return np.where(where[..., None], mpl.colors.to_rgb(ORANGE), image[..., None] / 255)


def thickened(saliency: np.ndarray) -> np.ndarray:
    return ndimage.grey_dilation(saliency, 3)


def shape_space() -> None:
    it = example("Shape space and saliency")
    figure, (bundles, best, saliency) = panels(3.2, 3)
    for axes, keep, title in (
        (bundles, it.sharpness >= 20, "Sharpness ≥ 20"),
        (best, it.best, "Its extinction ≥ 15"),
    ):
        picture = tinted(it.image, outlines(it.tree.filter(keep)))
        draw(axes, picture, f"{title}: {keep.sum():,} outlines")
    draw(
        saliency, thickened(it.saliency), "Saliency map: dark is high", it.saliency.max(), "gray_r"
    )
    save_small(figure, "shape-space")


def four_uses() -> None:
    noisy = util.random_noise(data.camera()[60:316, 150:406], "s&p", rng=0, amount=0.15)
    noisy = util.img_as_ubyte(noisy)
    sky = data.hubble_deep_field()[380:636, 660:916, 1]
    cell, portrait = data.cell()[230:530, 250:550], data.astronaut()[:256, 100:356, 1]
    figure, (inputs, results) = panels(5.9, 4, 2)
    titles = "Denoising", "Shape filtering", "Object detection", "Hierarchical segmentation"
    for axes, image, title in zip(inputs, (noisy, sky, cell, portrait), titles, strict=True):
        draw(axes, image, title)

    tree = mt.build_tree(noisy, "shapes")
    draw(results[0], tree.filter(tree.attribute("area") >= 10), "Without grains")
    tree = mt.build_tree(sky, "shapes")
    is_round = (tree.attribute("eccentricity") <= 0.55) & (tree.attribute("sparseness") <= 1.1)
    is_round &= tree.attribute("area") >= 20
    draw(results[1], tree.filter(is_round, "subtractive"), "Only round shapes")
    tree = mt.build_tree(cell, "shapes")
    energy = np.where(
        tree.attribute("area") >= 300, tree.attribute("context_energy", epsilon=12), 1
    )
    extinction = tree.shape_extinction(energy)
    found = ndimage.binary_dilation(outlines(tree.filter(extinction == extinction.max())))
    draw(results[2], tinted(cell, found), "The outline of least energy")
    tree = mt.build_tree(portrait, "shapes")
    saliency = tree.saliency(-tree.attribute("mumford_shah_scale"))
    strength = np.log10(thickened(saliency).clip(100) / 100)
    draw(results[3], strength, "Saliency, on a log scale", 2.5, "gray_r")
    save_small(figure, "four-uses")


def context() -> None:
    it = example("Context energy")
    figure, (image, found, means) = panels(3.2, 3)
    draw(image, it.image, "Input")
    draw(found, tinted(it.image, outlines(it.means)), "The kept outlines")
    draw(means, it.means, "Mean of each region")
    save_small(figure, "context")


def mumford_shah() -> None:
    it = example("Mumford–Shah")
    figure, (image, fine, coarse) = panels(3.95, 3)
    draw(image, it.image, "Input")
    draw(fine, it.fine, "Scale 200")
    draw(coarse, it.coarse, "Scale 4000")
    save_small(figure, "mumford-shah")


def guides() -> None:
    it = example("Guides")
    figure, (image, vessels, plain, guided) = panels(2.7, 4)
    draw(image, it.green, "Retina").autoscale()
    draw(vessels, it.vessels, "Thresholded", 1)
    draw(plain, it.plain, "Diameter ≥ 100", 1)
    draw(guided, tinted(255 * it.guided, it.guided & ~it.plain), "With a guide: orange stays too")
    save_small(figure, "guides")


def colours() -> None:
    it = example("All colours")
    figure, row = panels(3.95, 3)
    pictures = {"Input": it.photo, "Each channel alone": it.apart, "All colours": it.fused}
    for axes, (title, picture) in zip(row, pictures.items(), strict=True):
        show(axes, picture / 255, title, 1)
    save_small(figure, "colours")


def surfaces() -> None:
    it = example("Surfaces")
    corners = it.vertices[it.faces]
    height = corners[..., 0].mean(axis=1) - it.vertices[:, 0].mean()  # towards the eye
    light = (0.5 + 0.5 * height / height.max())[:, None]
    far_first = np.argsort(height)[np.count_nonzero(height < 0) :]
    heat, labels = mpl.colormaps["viridis"], it.labels[it.faces].min(axis=1)
    numbered = np.array(mpl.colormaps["tab20"].colors)[[0, 2, 4, 6, 8, 10, 12, 16, 18]][labels % 9]
    paints = {
        "A value at each vertex": heat(it.values[it.faces].mean(axis=1) / 2),
        "Area ≥ 60": heat(it.filtered[it.faces].mean(axis=1) / 2),
        "Labels": np.where(labels[:, None], numbered, 0.9),
    }
    figure, row = panels(3.9, 3)
    for axes, (title, paint) in zip(row, paints.items(), strict=True):
        shaded = (paint[:, :3] * light)[far_first]
        axes.add_collection(PolyCollection(corners[far_first, :, :0:-1], color=shaded, lw=0.8))
        axes.autoscale()
        axes.set_aspect("equal")
        axes.set_title(title, loc="left")
        axes.set_axis_off()
    save_small(figure, "surfaces")


def ultimate() -> None:
    it = example("Ultimate opening")
    figure, rows = panels(4.95, 3, 2, height_ratios=(303, 191))
    for row, name, (image, contrast, size) in (
        (rows[0], "opening", (it.coins, it.contrast, it.size)),
        (rows[1], "closing", (it.page, it.ink, it.letter_size)),
    ):
        draw(row[0], image, "Input")
        draw(row[1], contrast, f"Ultimate {name}: contrast", np.percentile(contrast, 99))
        sizes = draw(
            row[2], size * (contrast > 10), "Size, where contrast > 10", size.max(), "magma"
        )
        figure.colorbar(sizes, label="px", shrink=0.85)
    save_small(figure, "ultimate")


def profiles() -> None:
    it = example("Attribute profiles")
    figure = Figure((WIDTH, 4.9), dpi=100, layout="constrained")
    grid = figure.add_gridspec(2, 10)
    titles = "Closing, 3000", "Closing, 100", "Input", "Opening, 100", "Opening, 3000"
    for at, (plane, title) in enumerate(zip(it.profile, titles, strict=True)):
        draw(figure.add_subplot(grid[0, 2 * at : 2 * at + 2]), plane, title)
    titles = "Large and dark", "Small and dark", "Small and bright", "Large and bright"
    for at, (plane, title) in enumerate(zip(it.differences, titles, strict=True)):
        draw(figure.add_subplot(grid[1, 2 * at + 1 : 2 * at + 3]), plane, title, 120)
    save_small(figure, "profiles")


def watershed() -> None:
    it = example("Topological watershed")
    figure, ((image, edges), (every_line, lines)) = panels(7.1, 2, 2)
    white = np.percentile(it.edges, 99)
    show(image, it.image, "Input", 255)
    show(edges, it.edges, "Its gradient", white)
    show(every_line, it.every_line, "The gradient's watershed", white)
    show(lines, it.lines, "The same, without shallow basins", white)
    save_small(figure, "watershed")


if __name__ == "__main__":
    with mpl.rc_context(STYLE):
        shape_space()
        four_uses()
        context()
        mumford_shah()
        guides()
        colours()
        surfaces()
        ultimate()
        profiles()
        watershed()

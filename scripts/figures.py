"""Draw the pictures of docs/explanation/concepts.md that explain the rules and extinction."""

from pathlib import Path

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image
from scipy import interpolate, ndimage
from skimage import color, data, util

import napari_maxtree as mt

FOLDER = Path(__file__).parent.parent / "docs" / "images"
BLUE, ORANGE, GREY = "#1f6fb4", "#e8790c", "#d9d9d9"
STYLE = {
    "font.size": 11,
    "axes.titlesize": 12,
    "axes.spines.top": False,
    "axes.spines.right": False,
}

PROFILE_ROW = 75
LEAST_ELONGATION, LEAST_AREA = 0.5, 30


def save(figure: Figure, name: str) -> None:
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    picture = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
    picture.save(FOLDER / f"{name}.png", optimize=True)


def show(axes: Axes, image: np.ndarray, title: str, white: int) -> None:
    axes.imshow(image, cmap="gray", vmin=0, vmax=white, interpolation="nearest")
    axes.set_title(title, loc="left")
    axes.set_axis_off()


def fibres_and_cells() -> np.ndarray:
    """Left to right: a bare cell, fibres on a dim and on a bright cell, and a beaded fibre."""
    y, x = np.mgrid[:150, :340]

    def disc(column: int, radius: int) -> np.ndarray:
        distance = np.hypot(x - column, y - PROFILE_ROW)
        return np.sqrt(np.clip(1 - (distance / radius) ** 4, 0, 1))

    def fibre(column: int, reach: int, slope: float) -> np.ndarray:
        along = y - PROFILE_ROW
        across = x - column - slope * along - 3 * np.sin(along / 12)
        return np.exp(-((across / 2.4) ** 2)) * (abs(along) < reach)

    image = 90 * disc(36, 28)
    image += 40 * disc(116, 42) + 110 * fibre(116, 30, 0.3)
    image += 115 * disc(214, 44) + 90 * fibre(214, 30, -0.3)
    image += np.maximum(100 * fibre(305, 66, 0.15), 190 * disc(305, 9))
    noise = np.random.default_rng(0).normal(0, 2, image.shape)
    image = ndimage.gaussian_filter(image + noise, 0.8)
    # A noisy background fails the criterion, and under `min` would take everything along.
    return (image - 4).clip(0).round().astype(np.uint8)


def rules() -> None:
    image = fibres_and_cells()
    tree = mt.build_tree(image)
    keep = (tree.attribute("elongation") >= LEAST_ELONGATION) & (
        tree.attribute("area") >= LEAST_AREA
    )
    captions = {
        "direct": "fibres keep their grey level",
        "subtractive": "fibres sink to the floor",
        "min": "fibres on cells go too",
        "max": "cells under fibres stay",
        "viterbi": "the majority decides",
    }
    panels = [("Input, with the profile's row dashed", image)]
    panels += [(f"{rule}: {text}", tree.filter(keep, rule)) for rule, text in captions.items()]

    figure = Figure((11, 6.8), dpi=100, layout="constrained")
    for part, (title, result) in zip(
        figure.subfigures(2, 3, hspace=0.06).flat, panels, strict=True
    ):
        picture, profile = part.subplots(2, sharex=True, height_ratios=(3, 2))
        show(picture, result, title, 200)
        if result is image:
            picture.axhline(PROFILE_ROW, color=ORANGE, linewidth=0.8, linestyle=(0, (5, 5)))
        profile.fill_between(range(image.shape[1]), image[PROFILE_ROW], color=GREY, linewidth=0)
        profile.plot(result[PROFILE_ROW], color=BLUE)
        profile.set(ylim=(-4, 200))
        profile.set_axis_off()
    save(figure, "rules")


def mark_dynamics(axes: Axes, profile: np.ndarray) -> None:
    """Draw an arrow from each peak down to its pass, and a dotted line along to that pass."""
    tree = mt.build_tree(profile)
    dynamics = tree.attribute("dynamics")
    for leaf in np.flatnonzero(tree.attribute("child_count") == 0):
        at = round(tree.attribute("centroid_x")[leaf])
        top = profile[at]
        foot = top - dynamics[leaf]
        lower = np.flatnonzero(profile <= foot)
        axes.hlines(foot, lower[lower < at].max(), lower[lower > at].min(), ORANGE, ":")
        arrow = {"arrowstyle": "<->", "color": ORANGE, "shrinkA": 0, "shrinkB": 0, "linewidth": 1.5}
        axes.annotate("", (at, top), (at, foot), arrowprops=arrow)
        axes.text(at, top + 3, f"{dynamics[leaf]:.0f}", color=ORANGE, ha="center", weight="bold")


def extinction() -> None:
    turns = [0, 0, 100, 65, 85, 25, 80, 0, 25, 0, 0]
    places = [0, 5, 60, 90, 115, 165, 205, 250, 275, 300, 305]
    profile = interpolate.PchipInterpolator(places, turns)(np.arange(306)).round(6)
    sky = util.img_as_ubyte(color.rgb2gray(data.hubble_deep_field()[440:600, 690:900]))
    profile_tree, sky_tree = mt.build_tree(profile), mt.build_tree(sky)

    figure = Figure((11, 5.5), dpi=100, layout="constrained")
    plots, pictures = figure.subplots(2, 3, height_ratios=(4, 5))
    for axes in plots:
        axes.fill_between(range(profile.size), profile, color=GREY, linewidth=0)
        axes.set(xlim=(0, profile.size - 1), ylim=(-1, 115), xticks=[], yticks=[0, 50, 100])
    plots[0].plot(profile, color=BLUE)
    plots[0].set_title("A profile, and each peak's dynamics", loc="left")
    mark_dynamics(plots[0], profile)
    show(pictures[0], sky, "Stars and galaxies", 255)

    effects = {"contrast": "tops are cut off", "dynamics": "peaks stay whole"}
    for column, (name, effect) in enumerate(effects.items(), 1):
        plots[column].plot(profile_tree.filter(profile_tree.attribute(name) >= 30), color=BLUE)
        plots[column].set_title(f"{name} ≥ 30: {effect}", loc="left")
        kept = sky_tree.filter(sky_tree.attribute(name) >= 140)
        show(pictures[column], kept, f"{name} ≥ 140", 255)
    save(figure, "extinction")


if __name__ == "__main__":
    with mpl.rc_context(STYLE):
        rules()
        extinction()

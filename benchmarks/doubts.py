"""How often a finder says that it may be wrong: on poor results, and on good ones.

MAXTREE_LABELLED names the folder of labelled images. The limits of the signs were tuned on the
images at even places in each set, so the tables give those and the others apart.
"""

import os
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import napari_maxtree as mt
from napari_maxtree._attributes.geometry import ball_diameter
from napari_maxtree._outputs.result import TreeResult
from napari_maxtree._preparing.colour import grey_of
from napari_maxtree._recipes.finders.vessels import widest_width
from napari_maxtree._running.doubts import Doubt, doubt_about
from napari_maxtree._running.plan import make_plan
from napari_maxtree._running.stages import InputArrays

from . import phantoms
from .labelled import FINDER_OF_FOLDER, LabelledImage, images_in
from .measure import table

_POOR, _GOOD = 0.3, 0.8
_MOST_IMAGES_SET_WRONGLY = 8  # of each set
_SPOT_PIXELS = 3.5  # points have no width, so this stands in for the true one


class Trial(NamedTuple):
    """One image, and the settings that a user tries on it."""

    example: LabelledImage
    setting: str
    recipe: mt.Recipe
    is_held_out: bool

    def run(self) -> TreeResult:
        example = self.example
        grey = grey_of(example.image, self.recipe.channel) if example.rgb else example.image
        inputs = InputArrays(grey, example.mask)
        return make_plan(self.recipe, inputs, example.spacing).run(inputs, (None,) * grey.ndim)


def generated_sets() -> Iterator[list[LabelledImage]]:
    nuclei: list[dict[str, Any]] = [
        {"shape": (300, 300), "diameter": 16, "cover": 0.55, "clarity": 5},
        {"shape": (384, 384), "diameter": 50, "cover": 0.2, "texture": 0.4},
        {"shape": (300, 300), "diameter": 30, "cover": 0.2, "clarity": 1.5},
        {"shape": (24, 96, 96), "diameter": 14, "spacing": (3, 1, 1), "clarity": 5},
    ]
    spots: list[dict[str, Any]] = [{"sigma": 1, "count": 1000}, {"sigma": 1.5}, {"sigma": 3}]
    vessels: list[dict[str, Any]] = [
        {"cover": 0.02},
        {"cover": 0.22},
        {"shape": (48, 72, 72), "cover": 0.02, "width": 6},
    ]
    for finds, make, cases in (
        ("blobs", phantoms.nuclei, nuclei),
        ("spots", phantoms.spots, spots),
        ("vessels", phantoms.vessels, vessels),
    ):
        yield [
            LabelledImage(
                f"generated {finds} {at}", finds, *make(seed, **case), spacing=case.get("spacing")
            )
            for at, case in enumerate(cases)
            for seed in (0, 11)
        ]


def true_diameter(example: LabelledImage) -> float:
    if example.finds == "spots":
        return _SPOT_PIXELS
    truth = example.truth
    spacing = example.spacing or (1.0,) * truth.ndim
    if example.finds == "vessels":
        return widest_width(truth > 0, spacing)
    sizes = np.bincount(truth.ravel())[1:]
    return ball_diameter(np.median(sizes[sizes > 0]) * np.prod(spacing), truth.shape, spacing)


def wrong_settings(example: LabelledImage) -> Iterator[tuple[str, mt.Recipe]]:
    diameter = float(true_diameter(example))
    yield "other polarity", mt.Recipe.preset(example.finds, dark=not example.dark)
    yield "diameter / 4", example.recipe(diameter=diameter / 4)
    yield "diameter × 4", example.recipe(diameter=diameter * 4)
    for sensitivity in (0, 1):
        yield f"sensitivity {sensitivity}", example.recipe(sensitivity=sensitivity)
    for finds in FINDER_OF_FOLDER.values():
        if finds != example.finds:
            yield "other finder", mt.Recipe.preset(finds, dark=example.dark)


def trials(folder: str | None) -> Iterator[Trial]:
    folders = sorted(Path(folder).glob("*/*/")) if folder else []
    for examples in (*generated_sets(), *map(images_in, folders)):
        for at, example in enumerate(examples):
            yield Trial(example, "defaults", example.recipe(), bool(at % 2))
            if at < _MOST_IMAGES_SET_WRONGLY:
                for setting, recipe in wrong_settings(example):
                    yield Trial(example, setting, recipe, bool(at % 2))


class Verdict(NamedTuple):
    """The score of a trial, and what the finder said of it."""

    trial: Trial
    score: float
    doubt: Doubt | None
    finding_seconds: float
    doubting_seconds: float


def verdict_on(trial: Trial) -> Verdict:
    started = time.process_time()
    result = trial.run()
    found = time.process_time()
    doubt = doubt_about(trial.recipe, result)
    doubted = time.process_time()
    score = trial.example.agreement(result.paint()).f1
    return Verdict(trial, score, doubt, found - started, doubted - found)


def by_score(verdicts: list[Verdict]) -> list[list[Verdict]]:
    return [
        [each for each in verdicts if each.score < _POOR],
        [each for each in verdicts if _POOR <= each.score <= _GOOD],
        [each for each in verdicts if each.score > _GOOD],
    ]


def rows_by(verdicts: list[Verdict], name_of: Callable[[Trial], str]) -> Iterator[list[str]]:
    for name in dict.fromkeys(name_of(each.trial) for each in verdicts):
        own = [each for each in verdicts if name_of(each.trial) == name]
        counts = (f"{sum(bool(x.doubt) for x in some)} of {len(some)}" for some in by_score(own))
        share = sum(x.doubting_seconds for x in own) / sum(x.finding_seconds for x in own)
        yield [name, *counts, f"{share:.0%}"]


def rows_by_doubt(verdicts: list[Verdict]) -> Iterator[list[object]]:
    for doubt in Doubt:
        own = [each for each in verdicts if each.doubt is doubt]
        yield [doubt.name.lower().replace("_", " "), *map(len, by_score(own))]


def print_tables(verdicts: list[Verdict]) -> None:
    scores = [f"score under {_POOR}", "between", f"over {_GOOD}"]
    groupings: dict[str, Callable[[Trial], str]] = {
        "images": lambda trial: "held out" if trial.is_held_out else "tuned on",
        "setting": lambda trial: trial.setting,
        "finder": lambda trial: str(trial.recipe.finds),
    }
    for title, name_of in groupings.items():
        header = [title, *scores, "added time"]
        table(f"Results with a warning, by {title}", header, rows_by(verdicts, name_of))
    table("Each warning", ["warning", *scores], rows_by_doubt(verdicts))


if __name__ == "__main__":
    if not (labelled := os.environ.get("MAXTREE_LABELLED")):
        print("MAXTREE_LABELLED names no folder, so real images are left out.")
    for warm_up in generated_sets():  # the first use of a kernel loads it
        verdict_on(Trial(warm_up[0], "defaults", warm_up[0].recipe(), False))
    print_tables([verdict_on(trial) for trial in trials(labelled)])

import re

import numpy as np
import pytest
from scipy import ndimage

import napari_maxtree as mt
from napari_maxtree._gui.widgets.removal_text import RemovalWording
from napari_maxtree._running.removal import why_removed
from napari_maxtree._running.stages import InputArrays, build_components, select_and_output
from napari_maxtree._runtime.job import ThreadedJob
from oracles import at_least

# A plateau of 100 pixels at 10, with peaks of 4 pixels at 50 and of 9 pixels at 20.
STEPS = np.zeros((20, 20), "u1")
STEPS[2:12, 2:12], STEPS[3:5, 3:5], STEPS[7:10, 7:10] = 10, 50, 20
PLATEAU, HIGH, LOW = (2, 2), (3, 3), (8, 8)


def said(pixel, forced=None, image=STEPS, **fields):
    recipe = mt.Recipe(**fields)
    components = build_components(recipe, InputArrays(image), None, ThreadedJob())
    result = select_and_output(recipe, components, forced)
    node = int(components.tree.node_map[pixel])
    return RemovalWording(2, "px").text(why_removed(recipe, result, forced or {}, node, pixel))


def area(**bounds):
    return {"attribute": "area", **bounds}


@pytest.mark.parametrize(
    ("pixel", "criteria", "text"),
    [
        (LOW, [area(min=5)], ""),
        (HIGH, [area(min=5)], "Area is 4 px, below the minimum 5 px."),
        (HIGH, [area(min=4.0001)], "Area is 4 px, below the minimum 4.0001 px."),
        (
            LOW,
            [area(min=5, max=10, invert=True)],
            "Area is 9 px, and Invert removes all from 5 up to 10.",
        ),
        (PLATEAU, [area(local_minima=True)], "Area is 100 px, which is no local minimum."),
        (
            HIGH,
            [area(min=5), area(max=50), {"attribute": "level", "max": 30}],
            "• Area is 4 px, below the minimum 5 px.\n• Level is 50, above the maximum 30.",
        ),
        (
            PLATEAU,
            [area(max=0.1, relative_to="image")],
            "Area is 0.25 × image (100 px), above the maximum 0.1 (40 px).",
        ),
        (
            HIGH,
            [area(min=2, relative_to="size")],
            "Area is 1.27 × size (4 px), below the minimum 2 (6.28 px).\n"
            "To keep it, try a smaller Diameter.",
        ),
        (LOW, [area(max=1, clumps_only=True)], ""),
        (
            PLATEAU,
            [area(max=1, clumps_only=True)],
            "As a clump: Area is 100 px, above the maximum 1 px.",
        ),
    ],
)
def test_a_failed_criterion_is_named_with_its_value_and_bound(pixel, criteria, text):
    assert said(pixel, criteria=criteria, diameter=2) == text


@pytest.mark.parametrize(
    ("pixel", "fields", "text"),
    [
        (HIGH, {"criteria": [area(max=50)], "rule": "min"}, "but the Rule is min"),
        (LOW, {"thresholds": [{"min": 25}, {"min": 21}]}, "is 20, below the Threshold 25."),
        (
            LOW,
            {"criteria": [area(max=50)], "rule": "subtractive", "thresholds": [{"min": 15}]},
            "is 10, below the Threshold 15.",
        ),
        (LOW, {"best": "area"}, "Area prefers a larger outline: 100, against 9."),
        (PLATEAU, {"best": "level"}, "prefers 2 outlines inside it: 70 in all, against 10."),
        (PLATEAU, {"best": "level", "criteria": [area(min=5)], "rule": "max"}, "a smaller outline"),
        (PLATEAU, {"which": "innermost", "output": "labels"}, "inside it became the objects"),
        (HIGH, {"forced": {PLATEAU: False}}, "You forced it out"),
    ],
)
def test_a_later_stage_is_named(pixel, fields, text):
    assert text in said(pixel, **fields)


def test_a_step_on_the_labels_is_told_from_force_out():
    refine = [{"step": "fill_holes"}, {"step": "drop_small", "diameter": 3}, {"step": "split"}]
    fields = {"output": "labels", "which": "innermost", "refine": refine}
    assert said(LOW, **fields) == ""
    assert "Drop small (diameter 3 px) removed it" in said(HIGH, {LOW: False}, **fields)
    assert "You forced it out" in said(LOW, {LOW: False}, **fields)


def test_a_relative_level_counts_in_the_trees_direction():
    noisy = 100 - STEPS + np.random.default_rng(0).normal(0, 1, STEPS.shape)
    criteria = [{"attribute": "level", "min": 900, "relative_to": "noise"}]
    text = said(HIGH, image=noisy, kind="min", criteria=criteria)
    assert text.endswith("× noise, below the minimum 900.\nTo keep it, try a higher Sensitivity.")
    assert float(text.split()[2]) > 0


@pytest.mark.parametrize(
    ("pixel", "sensitivity", "text"),
    [
        ((75, 100), 0.5, r"Blob score is 0(\.\d+)?, below the minimum 0.4.\n.*higher Sensitivity."),
        ((25, 105), 0.1, r"Sharpness is 0.[67]\d* × typical, below the minimum 0.8.\n.*"),
        ((25, 25), 0.5, r"Blob score is .*, but a larger outline was better."),
    ],
    ids=["bar", "dim disc", "inner outline"],
)
def test_the_blob_score_is_given_with_its_bound(pixel, sensitivity, text):
    y, x = np.indices((100, 200))
    image = (np.hypot(y - 25, x % 40 - 20) < 9) * np.where(x // 40 == 2, 70.0, 100)
    image[74:78, 10:190] = 100
    image = ndimage.gaussian_filter(image, 1.5) + np.random.default_rng(0).normal(0, 1, y.shape)
    pixel = {(25, 105): (25, 108), (25, 25): (25, 27), (75, 100): (78, 100)}[pixel]
    fields = {"best": "blob score", "diameter": 18, "sensitivity": sensitivity, "output": "labels"}
    assert re.fullmatch(text, said(pixel, image=image, **fields))


def test_the_reason_follows_the_settings(user):
    layer = user.open(STEPS, at_least(5))
    inspect = user.panel._inspect
    user.panel.result.visible = False
    user.click_on(layer, HIGH)
    assert inspect.reason.text() == "Area is 4 px, below the minimum 5 px."
    user.type(user.row.low, "3")
    assert inspect.verdict.text().startswith("Kept")
    assert not inspect.reason.isVisible()
    user.press(inspect.pins.out_button)
    assert inspect.reason.isVisible()
    assert "forced it out" in inspect.reason.text()


def test_a_click_on_a_missed_object_speaks_of_its_whole_outline(user):
    y, x = np.indices((60, 90))
    large, small = np.hypot(y - 30, x - 25) < 12, np.hypot(y - 30, x - 65) < 7
    image = ndimage.gaussian_filter(100.0 * (large | small), 1)
    image += np.random.default_rng(0).normal(0, 4, image.shape)
    recipe = mt.Recipe(finds="blobs", diameter=20, best="edge_strength", output="labels")
    bright = {"attribute": "level", "min": 20}
    layer = user.open(image, recipe.replace(criteria=[area(min=300), bright]))
    user.click_on(layer, np.unravel_index((image * small).argmax(), image.shape))
    size = user.highlighted.sum()
    assert (user.highlighted & small).sum() / (user.highlighted | small).sum() > 0.75
    inspect = user.panel._inspect
    assert inspect.reason.text() == f"Area is {size} px, below the minimum 300 px."

    user.panel.recipe = recipe.replace(
        criteria=[bright], refine=[{"step": "drop_small", "diameter": 18}]
    )
    user.settle()
    user.click_on(layer, (30, 65))
    assert inspect.verdict.text().startswith("Removed")
    assert "Drop small" in inspect.reason.text()

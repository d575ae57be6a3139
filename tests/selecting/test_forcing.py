"""Nodes that are forced in or out, on an image whose answers can be worked out."""

import numpy as np
import pytest

import napari_maxtree as mt

# A hill with two peaks, and a lone peak.
IMAGE = np.uint8([0, 2, 5, 2, 6, 2, 0, 7, 0])
HILL, LEFT_PEAK = (1,), (2,)
ALL, NONE = [{"attribute": "area", "min": 1}], [{"attribute": "area", "min": 100}]


def labels(criteria, which, forced):
    recipe = mt.Recipe(criteria=criteria, output="labels", which=which)
    return recipe.apply(IMAGE, forced=forced).tolist()


def filtered(criteria, forced):
    return mt.Recipe(criteria=criteria).apply(IMAGE, forced=forced).tolist()


@pytest.mark.parametrize("which", ["outermost", "innermost", "leaves"])
def test_an_object_that_is_forced_in_is_one_object(which):
    assert labels(NONE, which, {HILL: True}) == [0, 1, 1, 1, 1, 1, 0, 0, 0]
    assert labels(ALL, which, {HILL: True}) == [0, 1, 1, 1, 1, 1, 0, 2, 0]


@pytest.mark.parametrize("which", ["outermost", "innermost", "leaves"])
def test_an_object_that_is_forced_out_takes_its_parts_along(which):
    assert labels(ALL, which, {HILL: False}) == [0, 0, 0, 0, 0, 0, 0, 1, 0]


def test_a_part_can_be_forced_into_an_object_that_is_forced_out():
    assert labels(ALL, "outermost", {HILL: False, LEFT_PEAK: True}) == [0, 0, 1, 0, 0, 0, 0, 2, 0]


def test_in_a_filtered_image_a_forced_node_takes_its_parts_along():
    assert filtered(NONE, {HILL: True}) == [0, 2, 5, 2, 6, 2, 0, 0, 0]
    assert filtered(ALL, {HILL: False}) == [0, 0, 0, 0, 0, 0, 0, 7, 0]
    assert filtered(NONE, {HILL: True, LEFT_PEAK: False}) == [0, 2, 2, 2, 6, 2, 0, 0, 0]

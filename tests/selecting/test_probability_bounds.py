"""Bounds on a probability, whose odds the sensitivity moves."""

from types import SimpleNamespace

import numpy as np
import pytest

import napari_maxtree as mt
from napari_maxtree._recipes.criterion import Criterion
from napari_maxtree._recipes.requirements import uses_sensitivity
from napari_maxtree._selecting.relative_bounds import RelativeBounds

NODES = SimpleNamespace(direction=1)


def bounded(**bounds):
    return Criterion(attribute="level", relative_to="sensitivity", **bounds)


def odds(probability):
    return probability / (1 - probability)


@pytest.mark.parametrize(("sensitivity", "factor"), [(0, 30), (0.5, 1), (1, 1 / 30)])
@pytest.mark.parametrize("bounds", [{"min": 0.2}, {"max": 0.9}, {"min": 0.3, "max": 0.6}])
def test_sensitivity_multiplies_the_odds(bounds, sensitivity, factor):
    absolute = RelativeBounds(NODES, None, None, sensitivity).absolute(0, bounded(**bounds))
    for name, bound in bounds.items():
        assert odds(getattr(absolute, name)) == pytest.approx(factor * odds(bound))


def test_certainties_do_not_move():
    absolute = RelativeBounds(NODES, None, None, 0).absolute(0, bounded(min=0, max=1))
    assert (absolute.min, absolute.max) == (0, 1)


def test_a_bound_on_a_probability_uses_the_sensitivity():
    assert uses_sensitivity(mt.Recipe(criteria=[bounded(min=0.5)]))


@pytest.mark.parametrize(("kind", "sign"), [("max", 1), ("min", -1)])
@pytest.mark.parametrize(("sensitivity", "count"), [(0, 1), (0.5, 2), (1, 3)])
def test_levels_that_are_probabilities_count_from_0(kind, sign, sensitivity, count):
    image = sign * np.array([0, 0.99, 0, 0.6, 0, 0.1, 0, 0.01, 0])
    criteria = [{"attribute": "level", "min": 0.5, "relative_to": "sensitivity"}]
    recipe = mt.Recipe(kind=kind, criteria=criteria, sensitivity=sensitivity, output="labels")
    assert recipe.apply(image).max() == count

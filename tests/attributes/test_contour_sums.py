"""Sums over contours stay exact for large integers, and take one float for small ones."""

from fractions import Fraction

import numpy as np
import pytest

import napari_maxtree as mt
from napari_maxtree._attributes import exact_sums, nested_contour


def plateau_with_hot_pixels(bits):
    """The large steps around the hot pixels must cancel in the sum over the plateau's contour."""
    image = np.zeros((32, 32), np.int64)
    image[1:-1, 1:-1] = 1
    hot = image[2:-2:2, 2:-2:2]
    hot[...] = np.random.default_rng(bits).integers(2 ** (bits - 1), 2**bits, hot.shape)
    return image


def exact_gradient(image, inside):
    steps = [
        abs(int(image[y, x]) - int(image[y + down, x + right]))
        for down, right in ((0, 1), (1, 0))
        for y, x in np.ndindex(image.shape[0] - down, image.shape[1] - right)
        if inside[y, x] != inside[y + down, x + right]
    ]
    return Fraction(sum(steps), len(steps))


@pytest.mark.parametrize("masked", [False, True])  # with a mask, another kernel sums the steps
def test_a_faint_contour_is_exact_however_large_the_steps_inside(masked):
    mask = np.ones((32, 32), bool)
    mask[0, 0] = not masked  # this corner is on no contour
    for bits in range(36, 63):  # the sums pass 2**53 on the way, and later the pixels do
        image = plateau_with_hot_pixels(bits)
        tree = mt.build_tree(image, mask=mask)
        plateau = tree.node_map[1, 1]
        assert tree.attribute("contour_gradient")[plateau] == exact_gradient(image, image > 0), bits


@pytest.mark.parametrize(("bits", "floats_per_sum"), [(8, 1), (32, 1), (50, 2)])
def test_a_sum_takes_a_second_float_only_if_it_may_need_one(monkeypatch, bits, floats_per_sum):
    widths = []

    def new_sums(*arguments):
        sums = exact_sums.new_sums(*arguments)
        widths.append(sums.shape[1])
        return sums

    monkeypatch.setattr(nested_contour, "new_sums", new_sums)
    mt.build_tree(plateau_with_hot_pixels(bits)).attribute("contour_gradient")
    assert widths == [floats_per_sum]

"""The parts that all formats share."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from napari_maxtree._files.axes import named_axes, recipe_axes_in, working_order
from napari_maxtree._files.axis_order import ReorderedArray
from napari_maxtree._files.placement import pixel_sides
from napari_maxtree._files.value_encoding import ValueEncoding
from scenes import equal, noise

SPAN = st.builds(slice, st.integers(0, 1), st.integers(1, 4))


@given(st.permutations(range(4)), st.lists(st.integers(0, 1) | SPAN, max_size=4))
def test_an_arranged_array_reads_and_writes_as_a_transposed_one(order, index):
    stored, index = noise(2, 3, 4, 5), tuple(index)
    arranged, expected = (
        ReorderedArray(stored, ValueEncoding(stored.dtype), tuple(order)),
        stored.copy(),
    )
    equal(arranged[index], stored.transpose(order)[index])
    arranged[index] = expected.transpose(order)[index] = arranged[index] + 1
    equal(stored, expected)


@given(st.permutations("TCZYX"), st.lists(st.integers(1, 3), min_size=5, max_size=5))
def test_the_working_order_ends_in_the_longest_plane_there_is(labels, shape):
    order = working_order(named_axes(labels), shape)
    assert sorted(order) == [0, 1, 2, 3, 4]
    plane = "".join(labels[at] for at in order[-2:])
    assert plane in ("YX", "ZX", "ZY")
    long = [name for name in "ZYX" if shape[labels.index(name)] > 1]
    assert set(long[-2:]) <= set(plane)


@pytest.mark.parametrize(
    ("labels", "names", "expected"),
    [
        ("TCZYX", "ZYX", (-3, -2, -1)),
        ("XYZT", "YX", (-3, -4)),
        (["depth", "time", "row", "col"], "TYX", (-3, -2, -1)),
        ("TQYX", "ZYX", (-3, -2, -1)),
        (["", "", ""], "ZX", (-3, -1)),
        (["", "", "", ""], "ZYX", None),
        ("TYX", "ZYX", None),
    ],
)
def test_axes_by_name(labels, names, expected):
    if expected is None:
        with pytest.raises(ValueError, match="has no Z"):
            recipe_axes_in(labels, list(names), None)
    else:
        assert recipe_axes_in(labels, list(names), None) == expected


@given(st.integers(0, 999))
def test_the_sides_of_any_pixel_multiply_to_its_size(seed):
    matrix = np.random.default_rng(seed).normal(size=(3, 3))
    assert np.prod(pixel_sides(matrix)) == pytest.approx(abs(np.linalg.det(matrix)))


@given(
    st.floats(-1e6, 1e6), st.floats(1e-4, 1e3), st.booleans(), st.sampled_from(["u1", "u2", "i2"])
)
def test_calibrated_values_go_back_to_the_stored_ones(offset, factor, negative, dtype):
    encoding = ValueEncoding(
        np.dtype(dtype), offset_and_factor=(offset, -factor if negative else factor)
    )
    stored = np.arange(np.iinfo(dtype).min, np.iinfo(dtype).max + 1).astype(dtype)
    equal(encoding.encode(encoding.decode(stored)), stored, strict=True)

"""`Tree.accumulate`, and the attributes that users register."""

import pickle
import threading

import cloudpickle
import dask
import dask.array as da
import numpy as np
import pytest
from astropy.utils.masked import Masked
from hypothesis import given
from hypothesis import strategies as st
from skimage import data

import napari_maxtree as mt
from oracles import at_least, images, node_masks

COINS = data.coins()
equal = np.testing.assert_array_equal


@given(
    image=images(),
    kind=st.sampled_from(["max", "min", "shapes"]),
    dtype=st.sampled_from(["?", "i1", "u2", ">i4", "f4", "f8"]),
)
def test_accumulate_combines_each_components_pixels(image, kind, dtype):
    tree = mt.build_tree(image, kind, spacing=3)
    values = np.random.default_rng(0).integers(-99, 99, image.shape).astype(dtype)
    assert (tree.kind, tree.shape) == (kind, image.shape)
    for how in ("sum", "min", "max"):
        expected = [getattr(values[mask].astype(float), how)() for mask in node_masks(tree)]
        equal(tree.accumulate(values, how), expected)


def test_accumulate_names_a_bad_argument():
    with pytest.raises(ValueError, match=r"image must have the image's shape \(2,\)"):
        mt.build_tree([0, 1]).accumulate([1, 2, 3])
    with pytest.raises(ValueError, match="Unknown how 'mean'"):
        mt.build_tree([0, 1]).accumulate([1, 2], "mean")


def pixels(tree):
    return tree.accumulate(np.ones(tree.shape))


def test_a_registered_attribute_is_like_any_other(tmp_path):
    calls = []
    mt.register_attribute("pixels", lambda tree: calls.append(tree.kind) or pixels(tree))
    assert mt.ATTRIBUTES[-1] == "pixels"
    tree = mt.build_tree(COINS)
    table = tree.measure(tree.attribute("pixels") < 500)
    equal(table.pixels, table.area)
    assert calls == ["max"]
    equal(pickle.loads(pickle.dumps(tree)).attribute("pixels"), tree.attribute("area"))
    at_least(50, "pixels").save(tmp_path / "r.json")
    equal(mt.Recipe.load(tmp_path / "r.json").apply(COINS), at_least(50).apply(COINS))


def test_registering_again_leaves_no_old_values():
    tree, mine = mt.build_tree([0, 1]), np.array([5, 6])
    mt.register_attribute("mine", lambda _: mine)
    tree.attribute("mine")
    mine[:] = 0
    assert tree.attribute("mine").tolist() == [5, 6]
    mt.register_attribute("mine", lambda _: [7, 8])
    assert tree.attribute("mine").tolist() == [7, 8]


@pytest.mark.parametrize(
    ("name", "function", "message"),
    [
        ("area", pixels, "'area' is built in"),
        ("label", pixels, "'label' is built in"),
        ("My size", pixels, "name must be lower-case"),
        ("size", 3, "function must take a tree"),
        (
            "size",
            lambda tree: tree.node_map,
            "'size' failed: it must return one real number per node",
        ),
        ("size", lambda tree: tree.attribute("size"), "recursion"),
    ],
)
def test_a_bad_attribute_is_explained(name, function, message):
    def use():
        mt.register_attribute(name, function)
        mt.build_tree([0, 1, 1]).attribute(name)

    with pytest.raises((ValueError, TypeError, RecursionError), match=message):
        use()


def test_an_attribute_follows_those_that_it_is_made_of():
    tree = mt.build_tree([0, 1])
    mt.register_attribute("twice", lambda tree: 2 * tree.attribute("once"))
    for value in (1, 7):
        mt.register_attribute("once", lambda _, value=value: [value, value])
        assert tree.attribute("twice").tolist() == [2 * value] * 2


def test_a_lazy_result_keeps_the_function_that_it_was_made_with():
    lazy = {}
    for name in ("box_x", "box_y"):
        mt.register_attribute("reach", lambda tree, name=name: tree.attribute(name))
        lazy[name] = at_least(20, "reach").apply(da.from_array(COINS))
    for name, result in zip(lazy, dask.compute(*lazy.values()), strict=True):
        equal(result, at_least(20, name).apply(COINS))


def test_an_attribute_that_is_not_asked_for_breaks_nothing():
    lock = threading.Lock()  # which no worker could be sent
    mt.register_attribute("broken", lambda _: {lock: 1}["key"])
    assert cloudpickle.dumps(mt.area_opening(da.from_array(COINS)))
    tree = mt.build_tree([0, 1])
    with pytest.warns(UserWarning, match="leaves a column out.*'broken' failed: KeyError"):
        assert tree.measure([1, 1]).area.tolist() == [1]
    with pytest.raises(ValueError, match="'broken' failed"):
        tree.measure([1, 1], attributes=["broken"])


def test_a_function_sees_no_second_image_and_may_hide_values():
    mt.register_attribute("own", lambda tree: np.ma.masked_less(tree.attribute("intensity_min"), 1))
    equal(mt.build_tree([0, 3]).attribute("own", intensity=[8, 9]), [np.nan, 3])


def test_small_sums_survive_beside_a_huge_integer():
    tree, values = mt.build_tree([0, 5, 5]), np.array([np.iinfo("i8").min + 1, 1, 2])
    assert tree.accumulate(values)[1] == 3
    assert tree.attribute("intensity_mean", intensity=values)[1] == 1.5


@pytest.mark.parametrize("masked_array", [np.ma.MaskedArray, Masked])
def test_hidden_values_are_not_accumulated(masked_array):
    tree = mt.build_tree(np.uint8([[0, 5, 5, 0]]))
    values = masked_array([[1.0, 10, 1000, 1]], mask=[[False, False, True, False]])
    assert tree.accumulate(values).tolist() == [12, 10]
    assert tree.attribute("intensity_mean", intensity=values).tolist() == [4, 10]

"""Dask arrays give the in-memory result, bit for bit, whatever the chunks."""

import dask
import dask.array as da
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from skimage import data

import napari_maxtree as mt
from chunking import assert_same_bits, ragged
from napari_maxtree._attributes.table import ATTRIBUTE_TABLE
from napari_maxtree._running import chunks as _chunked
from oracles import DTYPES, at_least, images

MERGEABLE = [name for name, entry in ATTRIBUTE_TABLE.items() if not entry.whole_tree]


@pytest.mark.parametrize("rule", mt.RULES)
@settings(max_examples=120)
@given(data=st.data(), seed=st.integers(0, 9999), extreme=st.booleans())
def test_any_chunking_gives_the_in_memory_result(rule, data, seed, extreme):
    image = data.draw(images(dtypes=DTYPES, extreme=extreme, sides=(30, 10, 5, 3)))
    rng = np.random.default_rng(seed)
    if image.dtype.kind == "f" and rng.random() < 0.5:
        image[rng.random(image.shape) < 0.3] = np.nan
    options = {
        "spacing": rng.uniform(0.5, 2, image.ndim),
        "mask": rng.random(image.shape) < 0.8 if rng.random() < 0.2 else None,
    }
    structure = {"kind": rng.choice(["max", "min"]), "connectivity": rng.integers(image.ndim) + 1}
    tree, criteria = mt.build_tree(image, **structure, **options), []
    for name in rng.choice(MERGEABLE, rng.integers(1, 3)):
        if name.startswith("intensity"):
            options.setdefault(
                "intensity", rng.normal(size=image.shape).astype(rng.choice(["f8", "i2"]))
            )
        bound = rng.choice(tree.attribute(name, intensity=options.get("intensity")))
        criteria.append({"attribute": name, "min": float(bound), "invert": rng.random() < 0.3})
    output = rng.choice(["filtered", "removed"])
    recipe = mt.Recipe(**structure, criteria=criteria, rule=rule, output=output, units="physical")
    lazy = recipe.apply(da.from_array(image, ragged(rng, image.shape)), **options)
    with dask.config.set(scheduler="sync"):
        assert_same_bits(lazy, recipe.apply(image, **options))


@pytest.mark.parametrize("name", MERGEABLE)
def test_every_attribute_that_merges(name):
    image, options = data.camera()[::4, ::4].reshape(16, 32, 32), {"spacing": (2, 1, 0.7)}
    tree, other = mt.build_tree(image, **options), np.sqrt(image[::-1].astype("f4"))
    bound = float(np.median(tree.attribute(name, intensity=other)))
    recipe = at_least(bound, name, rule="subtractive", units="physical")
    lazy = recipe.apply(da.from_array(image, (9, 11, 20)), intensity=other, **options)
    assert_same_bits(lazy, recipe.apply(image, intensity=other, **options))


def test_a_thin_spiral_through_every_chunk_is_one_structure():
    image = np.zeros((65, 65), "u2")
    place, heading = np.array([0, 0]), np.array([0, 1])
    for length in [64, *np.repeat(range(64, 0, -2), 2)]:
        for _ in range(length):
            image[tuple(place)] = 900
            place += heading
        heading = np.array([heading[1], -heading[0]])
    lazy, length = da.from_array(image, 8), np.count_nonzero(image)
    assert_same_bits(at_least(length).apply(lazy), image)
    assert_same_bits(at_least(length + 1).apply(lazy), image * 0)


@pytest.mark.parametrize("make", [lambda a: a.astype(">f4"), lambda a: np.ma.masked_less(a, 40)])
def test_byte_order_and_masks_survive(make):
    image = make(data.coins())
    recipe = at_least(200, algorithm="salembier")
    lazy = recipe.apply(da.from_array(image, 150, asarray=False))
    blocks = dask.compute(*lazy.to_delayed().ravel())
    assert {(type(block), block.dtype) for block in blocks} == {(type(image), image.dtype)}
    np.testing.assert_array_equal(np.ma.getdata(lazy.compute()), np.ma.getdata(recipe.apply(image)))


def test_large_frames_of_a_stack_go_by_chunks(monkeypatch):
    monkeypatch.setattr(_chunked, "_SMALL_FRAME", 0)
    monkeypatch.setattr(_chunked, "CHUNK_PIXELS", 1024)  # and thin chunks are regrouped
    stack, recipe = data.camera()[::2, ::2].reshape(2, 128, 2, 128), at_least(30, axes=[1, 3])
    lazy = recipe.apply(da.from_array(stack, (2, 1, 1, 128)))
    assert lazy.chunksize == (1, 32, 1, 32)
    assert_same_bits(lazy, recipe.apply(stack))


@pytest.mark.parametrize(
    ("recipe", "reason"),
    [
        (at_least(9, kind="shapes"), "the tree of shapes"),
        (at_least(9, "dynamics"), "dynamics"),
        (at_least(9, output="labels", refine=[{"step": "split"}]), "steps on the labels"),
        (at_least(9, thresholds=[{"min": 9}]), "thresholds"),
        (mt.Recipe.preset("vessels"), "the step vesselness"),
    ],
)
def test_what_chunks_cannot_do_runs_in_memory_or_is_refused(recipe, reason):
    assert_same_bits(recipe.apply(da.from_array(data.coins(), 99)), recipe.apply(data.coins()))
    with pytest.raises(MemoryError, match=f"Chunks cannot give {reason}.*needs"):
        recipe.apply(da.zeros((4096,) * 3, dtype="u2", chunks=512))


@pytest.mark.parametrize("chunks", [60, -1])
def test_different_runs_on_one_array_can_be_computed_together(chunks):
    image = data.coins()[:120, :120]
    runs = [
        (at_least(20), {}),
        (at_least(200), {}),
        (at_least(200, units="physical"), {"spacing": 2}),
        (at_least(200, units="physical"), {"spacing": 5}),
        (at_least(200), {"mask": image < 180}),
    ]
    lazy = da.from_array(image, chunks)
    results = dask.compute(*(recipe.apply(lazy, **options) for recipe, options in runs))
    for result, (recipe, options) in zip(results, runs, strict=True):
        np.testing.assert_array_equal(result, recipe.apply(image, **options))


def test_a_node_is_forced_in_its_own_frame_only():
    stack = da.from_array(np.array([[0, 5, 0, 7, 7]] * 3), 2)
    result = at_least(2, axes=[1]).apply(stack, forced={(2, 1): True})
    assert result[:, 1].compute().tolist() == [0, 0, 5]

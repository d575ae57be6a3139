"""Steps and relative bounds by chunks give the in-memory values, bit for bit."""

import dask.array as da
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from skimage import data

import napari_maxtree as mt
from chunking import assert_same_bits, ragged
from napari_maxtree._preparing import sampling
from napari_maxtree._preparing.step_table import STEP_TABLE
from oracles import DTYPES, at_least, images

RNG = np.random.default_rng(0)
PICTURE = data.coins()[:200, :260] + RNG.normal(0, 5, (200, 260))
HOLES = np.hypot(*np.ogrid[-100:100, -90:170]) < 35
HOLES[:, -9:] = HOLES[150:, 200] = True
STEPS = [name for name, spec in STEP_TABLE.items() if spec.reach is not None]
SMALL = {"tophat": {"size": 7}, "flatten": {"sigma": 3}, "background": {"sigma": 20}}


def check(recipe, image, chunks, **options):
    lazy = recipe.apply(da.from_array(image, chunks), **options)
    assert lazy.npartitions > 1
    assert_same_bits(lazy, recipe.apply(image, **options))


@pytest.mark.long
@pytest.mark.parametrize("step", STEPS)
@pytest.mark.parametrize("case", ["u2", "f4", "f8", "nan", "mask", "inf", "volume"])
def test_each_step_after_another(step, case):
    image, options = PICTURE.clip(0).astype(case if len(case) == 2 else "f4"), {"spacing": (1, 0.8)}
    if case == "nan":
        image[HOLES] = np.nan
    elif case == "mask":
        options["mask"] = ~HOLES
    elif case == "inf":
        image[5, 5], image[150, 99] = np.inf, -np.inf
    elif case == "volume":
        image, options = image.reshape(20, 50, 52), {"spacing": (3, 2, 2)}
    steps = [{"step": "despeckle"}, {"step": step, **SMALL.get(step, {})}]
    recipe = at_least(9, prepare=steps, units="physical", kind="min" if case == "f8" else "max")
    check(recipe, image, 23 if case == "volume" else (61, 97), **options)


@settings(max_examples=80)
@given(image=images(dtypes=DTYPES, sides=(60, 16, 6, 3)), seed=st.integers(0, 9999))
def test_any_steps_on_any_chunks(image, seed):
    rng = np.random.default_rng(seed)
    steps = [{"step": step} for step in rng.choice(STEPS, rng.integers(1, 3))]
    mask = rng.random(image.shape) < 0.7 if rng.random() < 0.3 else None
    recipe = at_least(3, prepare=steps, output=rng.choice(["filtered", "removed"]))
    lazy = recipe.apply(da.from_array(image, ragged(rng, image.shape)), mask=mask)
    assert_same_bits(lazy, recipe.apply(image, mask=mask), scheduler="sync")


@pytest.mark.parametrize(
    "steps", [[], [{"step": "gaussian", "relative_to": "size", "sigma": 0.05}]]
)
@pytest.mark.parametrize(
    ("attribute", "relative_to", "bound"),
    [
        ("area", "size", 0.1),
        ("area", "image", 0.002),
        ("contrast", "noise", 3),
        ("level", "noise", 2),
        ("contrast", "signal", 0.2),
    ],
)
def test_relative_bounds(attribute, relative_to, bound, steps):
    criteria = [{"attribute": attribute, "min": bound, "relative_to": relative_to}]
    check(mt.Recipe(criteria=criteria, prepare=steps), PICTURE.astype("f4"), 70, mask=~HOLES)


def test_a_large_image_is_estimated_where_it_is_busiest(monkeypatch, caplog):
    monkeypatch.setattr(sampling, "BUSIEST_PART_PIXELS", 256 * 256)
    image = RNG.normal(50, 2, (600, 700)).astype("f4")
    image[290:593, 300:684] += data.coins()
    steps = [{"step": "denoise", "relative_to": "size", "least": 0.02, "most": 0.1}]
    recipe = at_least(30, prepare=steps)
    with caplog.at_level("INFO", "napari_maxtree"):
        check(recipe, image, 250)
    assert 40 < caplog.records[-1].args[0] < 55  # the coins' width


def test_padding_is_left_out():
    image = np.pad(PICTURE.clip(1).astype("u1"), ((0, 30), (40, 25)))
    recipe = at_least(9, prepare=[{"step": "background", "sigma": 20}], mask_padding=True)
    assert np.abs(recipe.apply(image) - recipe.replace(mask_padding=False).apply(image)).max() > 9
    for chunks in (70, (12, 500)):
        check(recipe, image, chunks)
    check(recipe, np.pad(np.full((30, 30), 9, "u1"), 30), 40)  # a drawing has none


@pytest.mark.parametrize("shape", [(90, 110), (24, 70, 80)])
@pytest.mark.parametrize("seed", range(4))
def test_only_what_reaches_a_corner_is_padding(shape, seed):
    rng = np.random.default_rng(seed)
    image = rng.integers(1, 200, shape).astype("u1")
    front = np.s_[:4] if image.ndim == 3 else ...
    image[..., :9, :] = image[front][..., :40, 14:18] = image[front][..., 28:33, 14:30] = 0
    image[..., 16:22, 34:42] = 0  # a lake, where that was an inlet
    recipe = at_least(9, prepare=[{"step": "gaussian"}], mask_padding=True)
    expected = recipe.apply(image)
    assert expected[..., 16:22, 34:42].any()
    assert not expected[front][..., 28:33, 14:30].any()
    check(recipe, image, tuple(rng.integers(9, 30, len(shape)).tolist()))

"""Bounds that follow each image's own noise and size."""

import dask.array as da
import numpy as np
import pytest
from scipy import ndimage as ndi

import napari_maxtree as mt
from benchmarks import phantoms
from napari_maxtree._running.stages import InputArrays, build_components, select_and_output
from napari_maxtree._runtime.job import ThreadedJob

NOISE = np.random.default_rng(0).normal(size=(300, 300))


def bounds_of(image, criterion, spacing=None, **fields):
    recipe = mt.Recipe(criteria=[criterion], **fields)
    result = select_and_output(
        recipe, build_components(recipe, InputArrays(image), spacing, ThreadedJob())
    )
    _, absolute = result.relative_bounds.used[0]
    return absolute.min, absolute.max


def in_noise(attribute, bound=1):
    return {"attribute": attribute, "min": bound, "relative_to": "noise"}


@pytest.mark.parametrize("smoothed", [0, 1.5])
@pytest.mark.parametrize("prepare", [[], [{"step": "gaussian", "sigma": 1}]])
def test_the_noise_is_what_the_preparation_leaves(smoothed, prepare):
    image = 7 * ndi.gaussian_filter(NOISE, smoothed) + 100
    left = ndi.gaussian_filter(image, len(prepare))
    for name, expected in {"contrast": left.std(), "contour_gradient": np.diff(left).std()}.items():
        assert bounds_of(image, in_noise(name), prepare=prepare)[0] == pytest.approx(expected, 0.15)


def test_a_crowd_of_objects_is_not_taken_for_noise():
    crowd = ndi.gaussian_filter(50.0 * (phantoms.nuclei(0, NOISE.shape, 14, cover=0.55)[1] > 0), 2)
    smooth = {"prepare": [{"step": "gaussian"}]}
    found, alone = (
        bounds_of(x, in_noise("contour_gradient"), **smooth)[0] for x in (crowd + NOISE, NOISE)
    )
    assert found == pytest.approx(alone, 0.1)


def test_a_level_counts_from_the_background_in_the_trees_direction():
    image = 100 + 2 * NOISE
    assert bounds_of(image, in_noise("level", 5)) == (pytest.approx(110, abs=0.5), None)
    assert bounds_of(image, in_noise("level", 5), kind="min") == (None, pytest.approx(90, abs=0.5))


def test_sensitivity_moves_the_grey_bounds_only():
    usual = bounds_of(NOISE, in_noise("contrast"))[0]
    assert bounds_of(NOISE, in_noise("contrast"), sensitivity=1)[0] == pytest.approx(usual / 3)
    size = {"attribute": "area", "min": 2, "relative_to": "size"}
    assert bounds_of(NOISE, size, diameter=10, sensitivity=1)[0] == pytest.approx(50 * np.pi)
    share = {"attribute": "area", "max": 0.5, "relative_to": "image"}
    assert bounds_of(np.r_[NOISE, NOISE * np.nan], share, (2, 1))[1] == NOISE.size


def test_typical_clumps_thresholds_and_the_best():
    line = np.array([0, 8, 8, 0, 9, 9, 0, 2, 2, 0, *[4] * 9, 0])
    faint = {"attribute": "contrast", "min": 0.3, "relative_to": "typical"}

    def left(**fields):
        return set(mt.Recipe(diameter=2, **fields).apply(line)) - {0}

    assert left(criteria=[faint]) == {4, 8, 9}
    assert left(criteria=[faint | {"min": 0.7, "clumps_only": True}]) == {2, 8, 9}
    assert left(thresholds=[{"min": 3}, {"min": 8}]) == {8, 9}
    assert mt.Recipe(best="contour_gradient").apply([0, 1, 8, 9, 8, 0]).tolist() == [
        0,
        0,
        8,
        8,
        8,
        0,
    ]


@pytest.mark.parametrize(
    ("fields", "is_refused"),
    [
        ({"prepare": [{"step": "gaussian"}]}, False),
        ({"criteria": [in_noise("contrast")]}, False),
        (
            {"criteria": [{"attribute": "area", "max": 9, "clumps_only": True}], "diameter": 2},
            False,
        ),
        ({"criteria": [{"attribute": "contrast", "min": 1, "relative_to": "typical"}]}, True),
        ({"thresholds": [{"min": 4}]}, True),
        ({"best": "area"}, True),
    ],
)
def test_chunks_refuse_what_they_cannot_do(fields, is_refused):
    recipe, image = mt.Recipe(**fields), NOISE[:40, :40].astype("f2")
    lazy = recipe.apply(da.from_array(image, 16))
    np.testing.assert_array_equal(lazy.compute(), recipe.apply(image), strict=True)
    assert lazy.dtype == lazy.compute().dtype
    assert (lazy.npartitions == 1) == is_refused
    if is_refused:
        with pytest.raises(MemoryError, match="Chunks cannot give"):
            recipe.apply(da.zeros((4096,) * 3, dtype="u2", chunks=512))

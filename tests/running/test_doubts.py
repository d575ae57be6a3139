"""A finder that may be wrong says so, once, and one that is right says nothing."""

import logging
import pickle
import subprocess
import sys
from functools import partial

import dask.array as da
import numpy as np
import pytest
from scipy import ndimage as ndi
from skimage import data

import napari_maxtree as mt
from benchmarks import phantoms
from napari_maxtree._recipes.finders import FINDER_TABLE
from napari_maxtree._running import detail
from napari_maxtree._running.batches.run import Batch, BatchOptions
from napari_maxtree._running.batches.scheduling import LocalScheduler
from napari_maxtree._running.doubts import Doubt, ImageDoubt

SHAPE = (160, 192)
NUCLEI = phantoms.nuclei(21, SHAPE, 16, cover=0.15)[0]


def noise(shape=SHAPE, seed=0):
    return np.random.default_rng(seed).normal(size=shape)


def discs(pitch, radius):
    y, x = np.indices(SHAPE) % pitch - pitch / 2
    return np.hypot(y, x) < radius


def photo(levels):
    return ndi.gaussian_filter(100.0 * levels, 1) + 2 * noise(levels.shape)


DISCS = photo(discs(32, 7))
IN_CORNER = np.pad(np.ones((32, 32), bool), [(128, 0), (160, 0)])
BRIGHTER_IN_CORNER = photo(discs(32, 7) * (1 + IN_CORNER / 2))


def above(level, diameter=14, **fields):
    """A finder that is a plain threshold, so that a test decides what it finds."""
    criteria = [
        {"attribute": "level", "max" if fields.get("kind") == "min" else "min": level},
        {"attribute": "area", "relative_to": "size", "min": 1e-6},
    ]
    return mt.Recipe(finds="blobs", diameter=diameter, criteria=criteria, output="labels", **fields)


@pytest.fixture
def warnings_of(caplog):
    def run(find, *arguments, **options):
        caplog.clear()
        np.asarray(find(*arguments, **options))
        records = [each for each in caplog.records if each.levelno >= logging.WARNING]
        assert all(each.name == "napari_maxtree" for each in records)
        return [each.getMessage() for each in records]

    return run


@pytest.fixture
def _no_estimate(monkeypatch):
    blind = FINDER_TABLE["blobs"]._replace(
        diameter_from_image=lambda _: 0, diameter_with_blob_score=None, usual_pixels=14
    )
    monkeypatch.setitem(FINDER_TABLE, "blobs", blind)


def test_good_results_raise_no_doubt(warnings_of):
    volume = phantoms.nuclei(21, (16, 64, 64), 16, cover=0.1, spacing=(3, 1, 1))[0]
    assert not warnings_of(mt.find_blobs, data.coins())
    assert not warnings_of(mt.find_blobs, ~NUCLEI, dark=True)
    assert not warnings_of(mt.find_blobs, volume, spacing=(3, 1, 1))
    assert not warnings_of(mt.find_spots, phantoms.spots(21, SHAPE, count=40)[0])
    assert not warnings_of(mt.find_vessels, phantoms.vessels(21, SHAPE, blobs=3)[0])


EMPTY_FIELDS = {
    "constant": np.full(SHAPE, 0.1),
    "white": noise(),
    "smooth": ndi.gaussian_filter(noise(), 2),
    "few photons": np.random.default_rng(0).poisson(0.05, SHAPE),
    "clipped": (noise() - 1).clip(0),
    "uneven light": phantoms.spots(21, SHAPE, count=0)[0],
    "ramp": np.indices(SHAPE)[1] + noise(),
    "no data": np.full(SHAPE, np.nan),
    "tiny": noise((3, 4)),
    "volume": noise((5, 64, 64)),
}


@pytest.mark.usefixtures("_no_estimate")
@pytest.mark.parametrize("name", EMPTY_FIELDS)
def test_nothing_in_an_empty_field_is_right_whatever_the_diameter(name, warnings_of):
    assert not warnings_of(above(1e9, None).apply, EMPTY_FIELDS[name])


@pytest.mark.parametrize("image", [DISCS, photo(discs(16, 6.4)), 1e-20 * DISCS, discs(32, 7)])
def test_nothing_in_a_structured_image_is_doubted(image, warnings_of):
    assert warnings_of(above(1e9).apply, image) == [Doubt.NOTHING_FOUND.value]


def test_the_other_polarity_is_named(warnings_of):
    assert warnings_of(mt.find_blobs, NUCLEI, dark=True) == [Doubt.SEEMS_BRIGHT.value]
    assert warnings_of(mt.find_blobs, ~NUCLEI) == [Doubt.SEEMS_DARK.value]
    assert warnings_of(above(1e9).apply, -DISCS) == [Doubt.SEEMS_DARK.value]


def test_packed_objects_are_not_doubted_for_their_narrow_gaps(warnings_of):
    squares = (np.indices(SHAPE) % 32 > 3).all(axis=0)
    assert not warnings_of(above(50, 28).apply, photo(squares))
    assert not warnings_of(above(-50, 28, kind="min").apply, -photo(squares))
    gaps_of_a_mesh = above(50, 28).replace(finds="vessels")
    assert warnings_of(gaps_of_a_mesh.apply, photo(squares)) == [Doubt.SEEMS_DARK.value]


def test_tiles_of_a_clump_are_doubted(warnings_of):
    dish = np.hypot(*np.ogrid[-80:80, -96:96]) < 64
    image = photo(dish * (1.0 + discs(16, 4)))
    split = {"step": "split", "depth": 0.2, "shading": 100}
    recipe = above(50, 16, refine=[split])
    assert recipe.apply(image).max() > 20
    assert warnings_of(recipe.apply, image) == [Doubt.TILES.value]


def test_a_diameter_far_above_the_objects_is_doubted(warnings_of):
    assert not warnings_of(above(50, 18).apply, DISCS)
    assert warnings_of(above(50, 56).apply, DISCS) == [Doubt.TOO_NARROW.value]
    assert not warnings_of(above(50, 56, units="physical").apply, DISCS, 4)


def test_objects_far_above_the_diameter_are_doubted(warnings_of):
    assert warnings_of(above(50, 2).apply, DISCS) == [Doubt.TOO_WIDE.value]


def test_edges_of_other_things_are_no_missed_objects(warnings_of):
    image = noise() + 30 * (np.indices(SHAPE)[1] // 24 % 2)
    for row in range(20, 160, 40):
        image[row : row + 4, 34:38] += 30
    assert not warnings_of(above(45, 4).apply, image)


def test_rare_bright_objects_among_dark_texture_are_not_taken_for_dark(warnings_of):
    image = -photo(discs(16, 3))
    image[30:34, 30:34] += 300
    assert warnings_of(above(1e9).apply, image) == [Doubt.NOTHING_FOUND.value]


def test_missing_most_objects_is_doubted(warnings_of):
    assert above(120).apply(BRIGHTER_IN_CORNER).max() == 1
    assert warnings_of(above(120).apply, BRIGHTER_IN_CORNER) == [Doubt.POOR_FIT.value]


def test_peaks_of_noise_are_doubted(warnings_of):
    recipe = above(0.4, 3, prepare=[{"step": "gaussian", "sigma": 1}])
    assert warnings_of(recipe.apply, noise()) == [Doubt.FAINT.value]


def test_one_faint_object_in_a_wide_field_is_not_doubted(warnings_of):
    image = noise((600, 600))
    image[300:304, 300:304] += 9
    assert not warnings_of(above(6, 4).apply, image)


@pytest.mark.parametrize("value", [np.nan, -np.inf, -1e7])
def test_a_few_bad_pixels_raise_no_doubt(value, warnings_of):
    image = DISCS.copy()
    image[::64, ::64] = value
    assert not warnings_of(above(50).apply, image)


def test_what_is_masked_does_not_count(warnings_of):
    assert not warnings_of(above(50).apply, DISCS, mask=IN_CORNER)


def test_a_large_image_is_judged_in_windows_and_without_its_finest_bands(warnings_of, monkeypatch):
    monkeypatch.setattr(detail, "_WINDOW_PIXELS", 1024)
    monkeypatch.setattr(detail, "_MOST_FINE_PIXELS", 1000)
    assert not warnings_of(above(50).apply, DISCS)
    assert warnings_of(above(1e9).apply, DISCS) == [Doubt.NOTHING_FOUND.value]
    assert not warnings_of(above(50).apply, photo(discs(32, 7) * IN_CORNER))
    monkeypatch.setattr(detail, "_WINDOW_PIXELS", 4096)
    image = np.block([[DISCS, DISCS], [DISCS, BRIGHTER_IN_CORNER]])
    assert warnings_of(above(120).apply, image) == [Doubt.POOR_FIT.value]


def test_a_recipe_that_is_no_finder_is_not_judged(warnings_of):
    assert not warnings_of(above(1e9).replace(finds=None).apply, DISCS)


@pytest.mark.usefixtures("_no_estimate")
def test_a_guess_is_never_called_an_estimate(warnings_of, caplog):
    with caplog.at_level(logging.INFO, "napari_maxtree"):
        assert warnings_of(mt.find_blobs, DISCS) == [Doubt.GUESSED_DIAMETER.value]
    assert caplog.messages[0].startswith("Guessed a diameter of 14")
    assert not warnings_of(mt.find_blobs, DISCS, 14)


@pytest.mark.usefixtures("_no_estimate")
@pytest.mark.parametrize("options", [[], ["--memory", "300kB"]], ids=["whole", "by chunks"])
def test_the_command_says_that_it_guessed(batch, options):
    np.save(batch.inputs / "a.npy", DISCS)
    assert batch.run(above(50, None), *options) == 0
    assert "diameter 14 px, guessed" in batch.printed
    assert Doubt.GUESSED_DIAMETER.value in batch.printed


@pytest.mark.usefixtures("_no_estimate")
def test_chunks_warn_of_a_guess_once(warnings_of):
    lazy = da.from_array(DISCS, 64)
    assert above(50, None).apply(lazy).npartitions == 9
    assert warnings_of(above(50, None).apply, lazy) == [Doubt.GUESSED_DIAMETER.value]
    assert not warnings_of(above(50, 14).apply, lazy)


STACK = np.stack([DISCS, -DISCS, DISCS / 4, DISCS / 4, DISCS])
BY_FRAMES = above(50, axes=[-2, -1])
ABOUT_STACK = f"3 of 5 frames may be wrong, such as frame 2. {Doubt.NOTHING_FOUND.value}"


def test_a_stack_gets_one_warning_for_each_call(warnings_of):
    assert warnings_of(BY_FRAMES.apply, STACK) == [ABOUT_STACK]
    lazy = da.from_array(STACK[2:], (1, -1, -1))
    for _ in range(2):
        (message,) = warnings_of(BY_FRAMES.apply, lazy)
        assert message.startswith(("Frame 0 may", "Frame 1 may"))
        assert message.endswith(Doubt.NOTHING_FOUND.value)


def test_a_lazy_result_keeps_its_name_and_can_be_sent_to_a_cluster():
    lazy = da.from_array(STACK, (1, -1, -1))
    result = BY_FRAMES.apply(lazy)
    assert result.name == BY_FRAMES.apply(lazy).name
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(result)), BY_FRAMES.apply(STACK))


def test_the_command_says_it_once_for_each_file_and_logs_nothing(batch, caplog):
    np.save(batch.inputs / "good.npy", STACK[:1])
    np.save(batch.inputs / "stack.npy", STACK)
    assert batch.run(BY_FRAMES) == 0
    assert f"Warning: {batch.inputs / 'stack.npy'}: {ABOUT_STACK}\n" in batch.printed
    assert batch.printed.count(": try") == 1
    assert not caplog.records


def test_a_batch_keeps_each_doubt_as_data(tmp_path):
    np.save(path := tmp_path / "stack.npy", STACK)
    (folder := tmp_path / "results").mkdir()
    batch = Batch(BY_FRAMES, BatchOptions(folder))
    batch.run(list(batch.plan([path])), LocalScheduler(1), lambda _: None)
    doubt = ImageDoubt(Doubt.NOTHING_FOUND, (2, None, None), 3, 5)
    assert batch.report.doubtful == [(path, "", doubt)]


@pytest.mark.long
def test_a_script_that_sets_up_no_logging_shows_the_warning():
    script = (
        "import napari_maxtree as mt; from skimage import data; mt.find_blobs(data.coins(), 200)"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.stderr.strip() in [doubt.value for doubt in Doubt]


def test_a_mask_that_hides_all_outlines_is_named(warnings_of):
    image, truth = phantoms.nuclei(21, (128, 128), 16, cover=0.1)
    mask = ndi.binary_erosion(truth > 0)
    assert warnings_of(partial(mt.find_blobs, mask=mask), image, 40) == [Doubt.TIGHT_MASK.value]


def test_bounds_on_probabilities_need_probabilities(warnings_of):
    recipe = mt.Recipe.preset("vessels", 6).replace(prepare=[{"step": "gaussian"}])
    assert warnings_of(recipe.apply, NUCLEI) == [Doubt.NO_PROBABILITIES.value]

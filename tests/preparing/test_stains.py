import logging

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import tifffile
from skimage import color, data

import napari_maxtree as mt
from napari_maxtree._cli import main
from scenes import stained_slide

STAINS = ("haematoxylin", "eosin", "dab")
SLIDE, BLUE, BROWN = stained_slide()
TISSUE = data.immunohistochemistry()[200:264, 200:280]
equal = np.testing.assert_array_equal


def amount(picture, stain):
    return mt.Recipe(channel=stain).apply(picture, rgb=True)


@pytest.mark.parametrize("stain", STAINS)
def test_amounts_are_those_of_scikit_image(stain):
    """It divides densities by 6, and clips them at 0."""
    picture = np.random.default_rng(0).integers(3, 256, (30, 40, 3), "u1")
    ours = amount(picture, stain)
    assert ours.dtype == np.float32
    theirs = 6 * color.rgb2hed(picture)[..., STAINS.index(stain)]
    np.testing.assert_allclose(ours.clip(0), theirs, atol=1e-5)


@pytest.mark.parametrize("stain", STAINS)
@pytest.mark.parametrize(
    ("dtype", "white", "is_usual"),
    [("u2", 65535, True), (">u2", 65535, True), ("f4", 1, True), ("u2", 4080, 0), ("f8", 255, 0)],
)
def test_another_white_only_shifts_the_amounts(stain, dtype, white, is_usual):
    picture = TISSUE.copy()
    picture[0, 0] = 60, 20, 0  # a colour that the camera clipped
    shift = amount((picture * (white / 255)).astype(dtype), stain) - amount(picture, stain)
    np.testing.assert_allclose(shift, 0 if is_usual else shift[1, 1], atol=1e-5)


@pytest.mark.parametrize(("dtype", "white"), [("u1", 255), ("f4", 1), (bool, 1)])
def test_white_has_no_stain_and_black_a_finite_amount(dtype, white):
    found = amount(np.array([[[white] * 3, [0] * 3]], dtype), "haematoxylin")
    np.testing.assert_allclose(found, [[0, 2.912]], atol=1e-3)


def test_alpha_frames_and_chunks_change_nothing():
    recipe = mt.Recipe(channel="dab", criteria=[{"attribute": "area", "min": 9}], axes=[-2, -1])
    expected = recipe.apply(TISSUE, rgb=True)
    stack = np.stack([np.dstack([TISSUE, TISSUE[..., 0]])] * 2)
    lazy = recipe.apply(da.from_array(stack, (1, 40, 33, 2)), rgb=True)
    assert lazy.dtype == np.float32
    for found in (recipe.apply(stack, rgb=True), lazy.compute()):
        equal(found, [expected] * 2, strict=True)


@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize(
    ("channel", "hidden"), [("red", True), ("green", False), ("luminance", True), ("eosin", True)]
)
def test_a_value_has_no_data_if_a_colour_that_it_needs_has_none(channel, hidden, lazy):
    picture = np.ma.array(np.full((3, 4, 4), 99, "u1"), mask=False)
    picture[1, 1, 0] = picture[2, 2, 3] = np.ma.masked
    found = amount(da.from_array(picture, asarray=False) if lazy else picture, channel)
    found = found.compute() if lazy else found
    assert np.argwhere(found.mask).tolist() == [[1, 1]] * hidden


def test_a_pixel_of_a_file_has_data_unless_all_its_colours_have_the_mark(batch):
    picture = np.full((20, 20, 3), 50, "u1")
    picture[5, 5], picture[9, 9] = (0, 200, 200), 0
    tifffile.imwrite(batch.inputs / "a.tif", picture, extratags=[(42113, "s", 0, "0")])
    assert batch.run(mt.Recipe(kind="shapes", output="labels")) == 0
    assert np.argwhere(tifffile.imread(batch.outputs / "a.tif")).tolist() == [[5, 5]]


@pytest.mark.parametrize(("stain", "nuclei"), [("Hematoxylin", BLUE), ("DAB", BROWN)])
def test_a_finder_takes_the_nuclei_of_one_stain(stain, nuclei):
    labels = mt.Recipe.preset("blobs", 14).replace(channel=stain).apply(SLIDE, rgb=True)
    assert labels.max() == 6
    assert ((labels > 0) & nuclei).sum() / ((labels > 0) | nuclei).sum() > 0.7


def test_a_grey_image_has_no_stain(batch):
    with pytest.raises(ValueError, match="takes eosin from an RGB image"):
        mt.Recipe(channel="eosin").apply(SLIDE[..., 0])
    tifffile.imwrite(batch.inputs / "a.tif", SLIDE[..., 0])
    assert batch.run(mt.Recipe(channel="eosin")) == 1
    assert "takes eosin from an RGB image" in batch.printed


def test_dark_objects_and_an_assumed_white_are_logged(caplog):
    recipe = mt.Recipe(channel="dab", finds="blobs")
    with caplog.at_level(logging.INFO, "napari_maxtree"):
        recipe.apply(TISSUE, rgb=True)
        assert not caplog.text
        recipe.replace(kind="min").apply(TISSUE.astype("u2"), rgb=True)
    assert "gaps in dab" in caplog.text
    assert "65535 as white" in caplog.text


def test_the_command_finds_in_one_stain_and_measures_the_others(tmp_path, capsys):
    tifffile.imwrite(tmp_path / "a.tif", SLIDE)
    command = ["find", "blobs", str(tmp_path / "a.tif"), "--diameter", "14", "--channel"]
    assert main([*command, "hematoxylin", "-o", str(tmp_path / "out")]) == 0
    labels, table = tifffile.imread(tmp_path / "out/a.tif"), pd.read_csv(tmp_path / "out/a.csv")
    equal(labels, mt.Recipe.preset("blobs", 14).replace(channel=STAINS[0]).apply(SLIDE, rgb=True))
    for column, stain in [("mean", STAINS[0]), ("intensity_mean [eosin]", "eosin")]:
        assert table[column][0] == pytest.approx(amount(SLIDE, stain)[labels == 1].mean(), 1e-4)
    assert "gaps" not in capsys.readouterr().out
    assert main([*command, "dab", "--dark", "-o", str(tmp_path / "dark")]) == 0
    assert "gaps in dab" in capsys.readouterr().out
    assert main([*command, "hem", "-o", str(tmp_path / "none")]) == 1
    assert "Its stains are haematoxylin, eosin, dab" in capsys.readouterr().out


def test_a_files_own_channel_may_have_a_stains_name(batch):
    planes = np.moveaxis(TISSUE[..., :2], -1, 0)
    metadata = {"axes": "CYX", "Channel": {"Name": ["Eosin", "DAB"]}}
    tifffile.imwrite(batch.inputs / "a.ome.tif", planes, metadata=metadata)
    assert batch.run(mt.Recipe(), "--channel", "dab") == 0
    equal(tifffile.imread(batch.outputs / "a.ome.tif"), planes[1], strict=True)


@pytest.mark.parametrize(("channel", "options"), [("dab", []), ("red", ["--channel", "dab"])])
def test_a_batch_writes_amounts_as_floats(batch, channel, options):
    tifffile.imwrite(batch.inputs / "a.tif", TISSUE)
    assert batch.run(mt.Recipe(channel=channel), *options) == 0
    equal(tifffile.imread(batch.outputs / "a.tif"), amount(TISSUE, "dab"), strict=True)


def test_a_criterion_may_measure_another_stain(batch):
    tifffile.imwrite(batch.inputs / "a.tif", SLIDE)
    criteria = [{"attribute": "level", "max": 100}, {"attribute": "intensity_mean", "min": 0.3}]
    recipe = mt.Recipe(kind="min", criteria=criteria, output="labels")
    assert batch.run(recipe, "--intensity", "DAB") == 0
    equal(tifffile.imread(batch.outputs / "a.tif") > 0, BROWN)

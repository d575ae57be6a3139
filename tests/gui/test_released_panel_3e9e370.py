"""What 0.2.0 (commit 3e9e370) added to the plugin. Add to this file; never change a pin."""

from pathlib import Path

import dask.array as da
import nibabel
import npe2
import numpy as np
import pytest
import zarr
from astropy.io import fits

import napari_maxtree as mt

PLUGIN = "napari-maxtree"
SAVED_RECIPES = Path(__file__).parents[1] / "recipes" / "data"
IMAGE = np.array([[0, 5, 4, 5, 0, 9], [0, 0, 0, 0, 0, 0]], "u1")
OPENED = [[0, 4, 4, 4, 0, 0], [0, 0, 0, 0, 0, 0]]
OPENING = mt.Recipe(criteria=[{"attribute": "area", "min": 2}])


def write_ome_zarr(path, channels):
    space = [{"name": name, "type": "space", "unit": "micrometer"} for name in "yx"]
    level = {"path": "0", "coordinateTransformations": [{"type": "scale", "scale": [1, 2, 0.5]}]}
    axes = [{"name": "c", "type": "channel"}, *space]
    attributes = {
        "multiscales": [{"version": "0.4", "axes": axes, "datasets": [level]}],
        "omero": {"channels": [{"label": name} for name in channels]},
    }
    pixels = np.stack(list(channels.values()))
    group = zarr.create_group(path, zarr_format=2, attributes=attributes)
    group.create_array("0", shape=pixels.shape, dtype=pixels.dtype)[...] = pixels


def test_the_operators_open_by_name(user):
    user.close_panel()
    user.dock, widget = user.viewer.window.add_plugin_dock_widget(PLUGIN, "Tree operators")
    user.qtbot.waitUntil(widget.isVisible)
    assert "Tree operators" in user.dock.name


@pytest.mark.parametrize(
    "suffix", ["nii", "nii.gz", "fits", "fit", "fts", "fits.gz", "fit.gz", "fts.gz", "fz"]
)
def test_the_reader_is_offered_for(suffix):
    readers = npe2.PluginManager.instance()
    readers.discover()
    assert PLUGIN in [each.plugin_name for each in readers.iter_compatible_readers([f"a.{suffix}"])]


def test_the_reader_opens_nifti(user, tmp_path):
    volume = np.stack([IMAGE, IMAGE, IMAGE])
    nibabel.save(nibabel.Nifti1Image(volume.T, np.diag([0.5, 2, 3, 1])), tmp_path / "a.nii.gz")
    (layer,) = user.viewer.open(tmp_path / "a.nii.gz", plugin=PLUGIN)
    np.testing.assert_array_equal(layer.data, volume)
    assert tuple(layer.axis_labels) == ("Z", "Y", "X")
    assert layer.data_to_world((1, 1, 1)) == pytest.approx((3, 2, 0.5))


def test_the_reader_opens_fits(user, tmp_path):
    fits.writeto(tmp_path / "a.fits", IMAGE)
    (layer,) = user.viewer.open(tmp_path / "a.fits", plugin=PLUGIN)
    np.testing.assert_array_equal(layer.data, IMAGE)


def test_the_reader_opens_each_channel_of_an_ome_zarr(user, tmp_path):
    write_ome_zarr(tmp_path / "a.ome.zarr", {"DAPI": IMAGE, "GFP": 9 - IMAGE})
    dapi, gfp = user.viewer.open(tmp_path / "a.ome.zarr", plugin=PLUGIN)
    np.testing.assert_array_equal([dapi.data, gfp.data], [IMAGE, 9 - IMAGE])
    assert dapi.data_to_world((1, 1)) == pytest.approx((2, 0.5))


def test_a_recipe_that_names_a_channel_leaves_the_source(user, tmp_path):
    write_ome_zarr(tmp_path / "a.ome.zarr", {"DAPI": IMAGE, "GFP": 9 - IMAGE})
    dapi, _ = user.viewer.open(tmp_path / "a.ome.zarr", plugin=PLUGIN)
    user.panel.source = dapi
    user.panel.recipe = OPENING.replace(channel_name="GFP")
    user.settle()
    assert user.panel.source is dapi
    assert np.asarray(user.panel.result.data).tolist() == OPENED


def test_the_result_of_a_stack_is_a_dask_array(user):
    user.open(np.stack([IMAGE, 2 * IMAGE]), OPENING.replace(axes=[-2, -1]))
    assert user.panel.tree.shape == IMAGE.shape
    assert isinstance(user.panel.result.data, da.Array)
    np.testing.assert_array_equal(
        np.asarray(user.panel.result.data), [OPENED, 2 * np.array(OPENED)]
    )


def test_a_saved_finder_gives_in_the_panel_what_it_gives_in_a_script(user):
    recipe = mt.Recipe.load(SAVED_RECIPES / "blobs-diameter-16-3e9e370.json")
    rows, columns = np.indices((48, 96))
    discs = np.hypot(rows - 24, columns % 48 - 24) < 8
    image = (np.random.RandomState(0).normal(30, 4, discs.shape) + 100 * discs).astype("u1")
    user.open(image, recipe)
    labels = np.asarray(user.panel.result.data)
    assert labels.max() == 2
    np.testing.assert_array_equal(labels, recipe.apply(image))

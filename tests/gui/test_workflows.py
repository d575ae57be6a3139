"""From the panel to files, scripts and whole volumes."""

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import tifffile
import zarr
from skimage import data

import napari_maxtree as mt
from napari_maxtree._files import pyramid
from napari_maxtree._gui.state import source_choice
from napari_maxtree._gui.work import volume_job
from oracles import at_least

COINS = data.coins()
STACK = np.random.default_rng(0).integers(0, 4000, (3, 6, 2, 20, 24), dtype="u2")
VOLUME = data.camera().reshape(64, 64, 64)
equal = np.testing.assert_array_equal


def test_a_recipe_from_one_time_point_runs_on_a_folder(user, batch, builds, monkeypatch):
    notes = {"axes": "TZCYX", "spacing": 1.3, "unit": "um"}
    path = batch.inputs / "a.tif"
    tifffile.imwrite(path, STACK, imagej=True, resolution=(1 / 0.3,) * 2, metadata=notes)
    (batch.inputs / "broken.tif").write_bytes(path.read_bytes()[:9000])
    user.viewer.open(path)
    user.settle()
    user.press(user.panel._image.data.calibrate_button)
    assert user.panel._image.data.axes.currentText() == "Z × Y × X, for each T, C"
    assert user.row.unit.text() == "µm³"
    user.type(user.row.low, "0.9")
    user.answer(monkeypatch, batch.recipe)
    user.press(user.panel._result.save_button)
    user.press(user.panel._result.all_button)
    filled, started = user.panel.result.data, builds.started
    assert isinstance(filled, np.ndarray)
    user.viewer.dims.set_current_step(0, 0)
    user.settle()
    assert (user.panel.result.data is filled, builds.started) == (True, started)

    assert batch.run(mt.Recipe.load(batch.recipe)) == 1
    assert "broken.tif" in batch.printed
    equal(tifffile.imread(batch.outputs / "a.tif"), filled, strict=True)
    equal(filled, at_least(8, axes=[1, 3, 4]).apply(STACK))
    equal(user.run_script(), filled)
    assert user.panel.result.metadata["napari-maxtree"]["recipe"] == user.panel.recipe


def test_a_channel_and_a_level_are_chosen(user):
    levels = [data.astronaut()[::step, ::step] for step in (2, 4)]
    user.open(levels, at_least(20), multiscale=True, name='it\'s "<b>"\n')
    user.choose(user.panel._image.data.channel, "Blue")
    user.choose(user.panel._image.data.level, "Level 1: 128 × 128")
    equal(user.result, at_least(20).apply(levels[1][..., 2]))
    equal(user.run_script(), user.result)
    assert "pixels of level 1" in user.panel._result.warning.text()
    user.choose(user.panel._criteria.units, "in the layer's units")
    assert not user.panel._result.warning.isVisible()


def test_a_bad_recipe_file_changes_nothing(user, tmp_path, monkeypatch):
    user.open(COINS, at_least(30))
    user.answer(monkeypatch, tmp_path / "r.json")
    (tmp_path / "r.json").write_text('{"rul": "max"}')
    user.press(user.panel._result.load_button)
    assert ("Did you mean 'rule'" in user.message, user.panel.recipe) == (True, at_least(30))
    at_least(7, kind="min").save(tmp_path / "r.json")
    user.press(user.panel._result.load_button)
    equal(user.result, at_least(7, kind="min").apply(COINS))


def test_tuned_on_a_region_and_applied_to_the_whole_volume(user, tmp_path, monkeypatch):
    monkeypatch.setattr(volume_job, "_MOST_BYTES", 3_000_000)  # so that it takes chunks
    monkeypatch.setattr(source_choice, "_LARGEST_UNASKED_BUILD", 2_000_000)
    stored = zarr.create_array(tmp_path / "in.zarr", data=VOLUME, chunks=(16,) * 3)
    recipe = at_least(1, "elongation", rule="subtractive", units="physical")
    layer = user.open(stored, recipe, scale=(2, 1, 1), contrast_limits=(0, 255))
    user.viewer.add_shapes([np.array([[4, 4], [30, 30]])], name="roi")
    user.choose(user.panel._image.data.region, "roi")
    assert user.result.shape == (64, 27, 27)
    section = user.panel._result
    user.answer(monkeypatch, tmp_path / "in.zarr")
    user.press(section.volume_button)
    assert "is never replaced" in user.message

    user.answer(monkeypatch, tmp_path / "out.zarr")
    section.volume_button.click()
    user.press(section.volume_progress.cancel_button)
    assert [path.name for path in tmp_path.iterdir()] == ["in.zarr"]
    user.press(section.volume_button)
    whole = user.viewer.layers["out"]
    assert isinstance(whole.data, da.Array)
    equal(whole.data.compute(), recipe.apply(VOLUME, layer.scale))
    equal(whole.scale, layer.scale)


@pytest.mark.parametrize("output", ["filtered", "labels"])
def test_a_large_whole_volume_opens_as_a_pyramid(user, tmp_path, monkeypatch, output):
    monkeypatch.setattr(volume_job, "_MOST_BYTES", 3_000_000)
    monkeypatch.setattr(pyramid, "_MOST_PIXELS", 1000)
    monkeypatch.setattr(pyramid, "_COARSEST_SIDE", 16)
    recipe = at_least(6, output=output, which="innermost")
    layer = user.open(da.from_array(VOLUME[None], 20)[0], recipe, translate=(0, 5, 9))
    user.answer(monkeypatch, tmp_path / "out.zarr")
    user.press(user.panel._result.volume_button)
    whole, expected = user.viewer.layers["out"], recipe.apply(VOLUME)
    assert [level.shape[0] for level in whole.data] == [64, 32, 16]
    equal(whole.data[0].compute(), expected)
    equal(whole.translate, layer.translate)
    assert (tmp_path / "out.csv").exists() == (output == "labels")
    if output == "labels":
        areas = pd.read_csv(tmp_path / "out.csv")["area (px)"]
        equal(areas, np.bincount(expected.ravel())[1:])
        assert f"{len(areas):,} objects" in user.message

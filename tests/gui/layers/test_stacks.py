"""Results that are painted on demand."""

import pickle
import threading

import dask.array as da
import numpy as np
import pytest
import tifffile
from napari.layers._layer_actions import _duplicate_layer
from qtpy.QtTest import QTest
from skimage import data

from napari_maxtree._gui.work import pipeline, tree_cache
from oracles import at_least
from user import LEFT

STACK = np.random.default_rng(0).integers(0, 4000, (3, 6, 2, 20, 24), dtype="u2")
VOLUME = data.camera().reshape(64, 64, 64)
equal = np.testing.assert_array_equal


def test_no_frame_shows_another_frames_or_an_older_result(user, builds):
    series = STACK[:, 0, 0]
    user.open(series, at_least(3), axis_labels=("t", "y", "x"))
    user.press(user.panel._result.all_button)
    user.panel.recipe = at_least(40)
    expected = at_least(40, axes=[1, 2]).apply(series)
    for time in (0, 2, 1, 0):
        user.viewer.dims.set_current_step(0, time)
        shown = user.panel.result._slice.image.raw
        assert user.panel.result.visible
        equal(shown, expected[time])
    user.settle()
    equal(user.panel.result._slice.image.raw, expected[0])
    equal(user.result, expected)


def test_the_cache_of_frames_is_bounded(user, monkeypatch):
    monkeypatch.setattr(tree_cache, "_MOST_BYTES", 100_000)
    user.open(VOLUME, at_least(9, axes=[1, 2]))
    for z in range(12):
        user.viewer.dims.set_current_step(0, z)
        user.settle()
    assert 1 <= len(user.panel._model.runner.request.trees._entries) <= 100_000 // (4 * 64 * 64)


def test_slice_by_slice_fills_a_3d_view_and_can_be_cancelled(user, builds):
    user.open(VOLUME, at_least(9))
    user.choose(user.panel._image.data.axes, "64 × 64, 64 times")
    builds.hold, completed = True, builds.completed
    user.panel._result.all_button.click()
    user.press(user.panel._result.stack_progress.cancel_button)
    assert builds.completed == completed < 20
    builds.hold = False
    user.viewer.dims.ndisplay = 3
    user.settle()
    equal(user.panel.result._slice.image.raw, at_least(9, axes=[1, 2]).apply(VOLUME))


def test_a_large_volume_is_painted_late_but_reads_complete(user, monkeypatch):
    monkeypatch.setattr(pipeline, "_LARGEST_PAINTED_VOLUME", 0)
    user.open(VOLUME, at_least(9))
    user.panel.recipe = at_least(99)
    user.qtbot.waitUntil(lambda: not user.panel._model.runner.busy)
    assert not isinstance(user.panel.result.data, np.ndarray)
    equal(user.result, at_least(99).apply(VOLUME))
    user.settle()
    assert isinstance(user.panel.result.data, np.ndarray)


@pytest.mark.parametrize("output", ["filtered", "labels"])
def test_saving_a_stack_saves_every_frame(user, tmp_path, output):
    recipe = at_least(3000, "level", output=output, axes=[1, 2])
    user.open(STACK[0, :, 0], recipe)
    user.panel.result.save(str(tmp_path / "saved.tif"))
    saved = tifffile.imread(tmp_path / "saved.tif")
    equal(saved, recipe.apply(STACK[0, :, 0]))
    user.press(user.panel._result.copy_button)
    user.close_panel()
    for layer in user.viewer.layers[1:]:
        equal(np.asarray(layer.data), saved)
        assert output != "labels" or layer.features.empty  # one frame's would mislead


MOVIE = np.random.default_rng(0).integers(50, 200, (40, 20, 24), dtype="u1")
PER_FRAME = at_least(9, axes=[-2, -1])


def test_the_data_is_a_dask_array_that_scripts_can_use(user):
    user.open(MOVIE, PER_FRAME)
    data, expected = user.panel.result.data, PER_FRAME.apply(MOVIE)
    assert isinstance(data, da.Array)
    equal(pickle.loads(pickle.dumps(data)).T, expected.T)
    for index in [np.s_[::-3, 4], np.s_[7, :, 2:9:2], np.s_[[1, 30], None], np.s_[3:3]]:
        equal(np.asarray(data[index]), expected[index], strict=True)


def test_a_scripted_movie_and_a_thick_slice_are_true_with_no_wait(user):
    user.open(MOVIE, PER_FRAME)
    expected, result = PER_FRAME.apply(MOVIE), user.panel.result
    for time in (0, 39, 8, 9):
        user.viewer.dims.set_current_step(0, time)
        assert result.visible
        equal(result._slice.image.raw, expected[time])
    user.viewer.dims.thickness = (8, 0, 0)
    np.testing.assert_allclose(result._slice.image.raw, expected[5:14].mean(axis=0))
    user.type(user.row.low, "30")
    wider = at_least(30, axes=[1, 2]).apply(MOVIE)
    np.testing.assert_allclose(result._slice.image.raw, wider[5:14].mean(axis=0))


def test_frames_are_built_ahead_in_the_direction_of_travel(user, builds):
    user.open(MOVIE, PER_FRAME)
    for time in (12, 11):
        user.viewer.dims.set_current_step(0, time)
    user.settle()
    assert builds.started < 30
    assert all((time, None, None) in user.panel._model.prefetcher.results for time in range(3, 11))
    assert threading.main_thread() not in builds.threads


def test_dragging_never_waits_for_a_slow_frame(user, builds):
    user.open(MOVIE, PER_FRAME)
    builds.hold = True
    QTest.mousePress(user.panel.window().windowHandle(), LEFT)
    user.viewer.dims.set_current_step(0, 2)
    QTest.mouseRelease(user.panel.window().windowHandle(), LEFT)
    assert not user.panel.result.visible
    builds.hold = False
    user.settle()
    assert user.panel.result.visible
    equal(user.panel.result._slice.image.raw, PER_FRAME.apply(MOVIE)[2])


def test_one_unreadable_frame_spoils_no_other(user):
    def read(block, block_id):
        if block_id[0] == 21:
            raise OSError("Frame 21 is damaged.")
        return block

    lazy = da.from_array(MOVIE, (1, 20, 24)).map_blocks(read, meta=MOVIE[:0])
    user.open(lazy, PER_FRAME, contrast_limits=(0, 255)).visible = False
    result = user.panel.result
    for time in (21, 22, 21, 3):
        user.viewer.dims.set_current_step(0, time)
        user.settle()
        failed = user.status == "No result. Frame 21 is damaged."
        assert failed == (time == 21) == (not result.visible)
    assert user.panel.result is result
    equal(result._slice.image.raw, PER_FRAME.apply(MOVIE)[3])


@pytest.mark.parametrize("slow", [False, True])
def test_a_copy_is_a_true_copy_that_can_be_painted(user, builds, slow):
    stack, recipe = MOVIE.copy(), at_least(150, "level", output="labels", axes=[1, 2])
    user.open(stack, recipe)
    live = user.panel.result
    live.editable = True
    assert not live.editable
    builds.hold = slow
    user.panel._result.copy_button.click()
    user.panel.recipe, builds.hold = recipe.replace(which="innermost"), False
    user.settle()
    stack //= 2
    copy, expected = user.viewer.layers[-1], recipe.apply(MOVIE)
    copy.brush_size, expected[1, 3, 3] = 1, 777
    copy.paint((1, 3, 3), 777)
    assert copy.editable
    equal(copy.data, expected, strict=True)


@pytest.mark.parametrize("how", ["duplicate", "close"])
def test_a_lazy_layer_of_the_users_ignores_later_edits(user, how):
    recipe = at_least(150, "level", output="labels", axes=[1, 2])
    source = user.open(MOVIE.copy(), recipe)
    _duplicate_layer(user.viewer.layers) if how == "duplicate" else user.close_panel()
    left, source.data[:] = user.viewer.layers[-1], 7
    source.refresh()
    user.settle()
    equal(np.asarray(left.data), recipe.apply(MOVIE))
    assert left.features.empty


def test_an_unreadable_frame_is_named_though_napari_raises_on_it(user):
    def read(block, block_id):
        return block if block_id[0] != 21 else 1 / 0

    lazy = da.from_array(MOVIE, (1, 20, 24)).map_blocks(read, meta=MOVIE[:0])
    user.open(lazy, PER_FRAME, contrast_limits=(0, 255))
    with pytest.raises(ZeroDivisionError):
        user.viewer.dims.set_current_step(0, 21)
    user.qtbot.waitUntil(lambda: "division by zero" in user.status)
    user.viewer.dims.set_current_step(0, 22)
    user.settle()
    equal(user.panel.result._slice.image.raw, PER_FRAME.apply(MOVIE)[22])


def test_a_dim_frame_does_not_set_the_contrast_of_all(user):
    movie = MOVIE.copy()
    movie[19] //= 20
    source = user.open(movie, PER_FRAME)
    assert user.panel.result.contrast_limits == source.contrast_limits
    user.choose(user.panel._result.rule, "Subtractive")
    user.viewer.dims.set_current_step(0, 3)
    user.settle()
    assert user.panel.result.contrast_limits[1] == user.result[3].max()

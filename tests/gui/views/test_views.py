"""The linked plots, and the comparison of algorithms."""

import numpy as np
import pandas as pd
import pytest
from skimage import data

import napari_maxtree as mt
from napari_maxtree._gui.work import timing
from oracles import at_least

VOLUME = np.zeros((12, 30, 30), "u1")
VOLUME[1:4, 3:9, 3:9], VOLUME[2, 5, 5], VOLUME[9, 20, 2:28] = 100, 250, 180
equal = np.testing.assert_array_equal


def test_the_tree_picks_and_moves_to_the_slice(user):
    user.open(VOLUME, at_least(20), scale=(3, 1, 1))
    tree = user.view("Tree")
    assert set(tree._kept.getData()[1]) == {0, 100, 180}
    assert set(tree._removed.getData()[1]) == {100, 250}
    user.click_in(tree, 1, 120)
    equal(user.highlighted, VOLUME == 180)
    assert user.viewer.dims.point[0] == 27
    user.click_on(user.panel.source, (3, 7, 7))
    equal(tree.marker.getData(), [[0], [100]])
    user.type(user.row.low, "1")
    assert not tree._removed.getData()[1].size


def test_the_branch_shows_the_bound_and_walks(user):
    user.open(VOLUME, at_least(20))
    branch = user.view("Branch")
    user.click_on(user.panel.source, (2, 5, 5))
    (levels, heights), bound = branch._line.getData(), branch.bounds[0].value()
    equal(levels, [250, 100, 0])
    assert heights[0] < bound < heights[1]
    user.click_in(branch, 240, 0.5)
    equal(user.highlighted, VOLUME == 250)


def test_a_box_on_the_spectrum_sets_both_criteria(user):
    user.open(VOLUME, at_least(1))
    spectrum = user.view("Spectrum")
    assert spectrum._plot_data.sums.sum() == VOLUME.sum()
    corners = (user.point_in(spectrum, *corner) for corner in ((0.1, 0.5), (0.8, 1.02)))
    user.drag(spectrum.plot.viewport(), *corners)
    assert [row.attribute for row in user.panel.recipe.criteria] == ["area", "elongation"]
    equal(user.result, np.where(VOLUME == 180, VOLUME, 0))
    user.click_in(spectrum, 0.4, 0.95)
    equal(user.highlighted, VOLUME == 180)
    user.choose(spectrum.up, "nothing else")
    assert spectrum._plot_data.sums.shape == (48,)


@pytest.mark.parametrize("title", ["Table", "Tree", "Branch", "Spectrum"])
def test_views_follow_awkward_images(user, title):
    view = user.view(title)
    wild = np.array([[np.inf, 1e300, 0, np.nan], [0, -np.inf, 5, 0], [1, 0, 0, 0]])
    for image, kind in [(np.ones((5, 5)), "max"), (wild, "min"), (VOLUME, "shapes")]:
        layer = user.open(image, at_least(1, kind=kind), contrast_limits=(0, 9))
        user.panel._model.selection.reveal(user.panel.tree.node_parent.size - 1)
        user.settle()
        assert view.rows.columnCount() if title == "Table" else view._plot_data is not None
        assert not user.message
        user.viewer.layers.remove(layer)
    user.close_panel()
    assert not any("Max-tree" in name for name in user.viewer.window.dock_widgets)


@pytest.fixture
def compare(user):
    user.open(data.coins())
    dock, widget = user.viewer.window.add_plugin_dock_widget("napari-maxtree", "Compare algorithms")
    yield widget
    user.viewer.window.remove_dock_widget(dock)


def test_algorithms_are_timed_and_agree(user, compare, tmp_path, monkeypatch):
    compare._run_button.click()
    compare._progress.cancel_button.click()
    user.qtbot.waitUntil(lambda: not compare.busy, timeout=60_000)
    assert (compare._status.text(), compare._table) == ("Cancelled.", None)
    compare._run_button.click()
    user.qtbot.waitUntil(lambda: not compare.busy, timeout=180_000)
    user.answer(monkeypatch, tmp_path / "times.csv")
    compare._save_button.click()
    table = pd.read_csv(tmp_path / "times.csv")
    assert (set(table.algorithm), set(table.agrees)) == (set(mt.ALGORITHMS), {"yes"})
    np.testing.assert_allclose(compare._bars.opts["width"], table["time (ms)"])


def test_a_different_tree_is_noticed():
    trees = [mt.build_tree(line) for line in ([0, 1, 2, 0, 1], [0, 1, 0, 2, 1], [0, 1, 3, 0, 1])]
    assert [timing.same_tree(trees[0], other) for other in trees] == [True, False, False]

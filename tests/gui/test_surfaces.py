import numpy as np
import pandas as pd
import pytest
from napari.layers import Points, Surface
from skimage import data

import napari_maxtree as mt
from oracles import at_least
from scenes import hemispheres

equal, close = np.testing.assert_array_equal, np.testing.assert_allclose
POINTS, FACES, VALUES = hemispheres()
MESH, HALF = (POINTS, FACES), len(POINTS) // 2


def open_surface(user, values=VALUES, points=POINTS, faces=FACES, **settings):
    layer = user.viewer.add_surface((points, faces, values), name="cortex", **settings)
    user.viewer.dims.ndisplay = min(points.shape[1], 3)
    user.panel.source = layer
    user.settle()
    return layer


def shown(user):
    return user.panel.result.vertex_values


def picked(user):
    return user.viewer.layers["picked structure"].vertex_values == 1


def test_the_slider_filters_by_true_area(user):
    layer = open_surface(user, scale=(2, 2, 2), translate=(5, 6, 7), units=("mm",) * 3)
    assert (user.row.attribute.currentText(), user.row.unit.text()) == ("Area", "mm²")
    user.drag_minimum(0.9)
    assert not np.array_equal(shown(user), VALUES)
    equal(shown(user), user.panel.recipe.apply(VALUES, 2, mesh=MESH))
    equal(shown(user), user.run_script())
    close(user.panel.result.extent.world, layer.extent.world)
    close(user.panel.tree.attribute("area")[0], 2 * 4 * np.pi * 20**2, 0.01)
    assert not layer.visible
    user.press(user.panel._result.copy_button)
    user.type(user.row.low, "1")
    assert not np.array_equal(user.viewer.layers[-1].vertex_values, shown(user))
    layer.scale = 1, 1, 1
    user.settle()
    close(user.panel.tree.attribute("area")[0], 2 * 4 * np.pi * 10**2, 0.01)
    user.close_panel()
    user.qtbot.waitUntil(lambda: layer.visible)


def test_a_click_picks_the_nearest_structure_and_forces_it_out(user):
    layer = open_surface(user)
    user.panel.recipe = at_least(1, output="labels", units="physical")
    user.viewer.scene.camera.set_view_direction((0, 0, -1), (-1, 0, 0))
    top = HALF + POINTS[HALF:, 2].argmax()
    user.click_on(layer, POINTS[top])
    equal(picked(user), shown(user) == shown(user)[top])
    assert (
        picked(user).sum()
        == np.count_nonzero(VALUES[POINTS[:, 2] > 7] > 7 * (POINTS[POINTS[:, 2] > 7, 0] > 12)) // 2
    )
    close(user.panel._model.selection.readings["area"], 2 * np.pi * 10 * 2, 0.06)
    user.press(user.panel._inspect.pins.out_button)
    assert (shown(user).max(), shown(user)[top]) == (3, 0)
    equal(shown(user), user.run_script())
    user.viewer.scene.camera.set_view_direction((0, 0, 1), (-1, 0, 0))
    user.click_on(layer, POINTS[top])
    assert "background" in user.panel._model.selection.message


def test_the_table_the_plots_and_their_layers(user, tmp_path):
    open_surface(user, scale=(1, 2, 2))
    user.panel.recipe = at_least(1, units="physical")
    table = user.view("Table")
    assert table.count.text() == "4 outermost objects"
    user.click_row(table, 2)
    assert picked(user).any()
    user.panel._model.save_table(tmp_path / "t.csv")
    saved = pd.read_csv(tmp_path / "t.csv")
    assert {"area (units²)", "centroid_z (units)", "elongation"} <= set(saved)
    for button in (table.peaks_button, table.centroids_button):
        user.press(button)
        assert isinstance(user.viewer.layers[-1], Points)
        close(sorted(user.viewer.layers[-1].data[:, 0]), [0, 0, 25, 25], atol=0.7)
    user.choose(table.map, "Area")
    assert np.isnan(user.viewer.layers[-1].vertex_values[VALUES == 7][-1])
    user.press(user.panel._inspect.pins.pin_button)
    user.press(user.panel._inspect.pins.labels_button)
    equal(user.viewer.layers["cortex pinned"].vertex_values == 1, picked(user))
    for title in ("Tree", "Branch", "Spectrum"):
        assert user.view(title)._plot_data is not None, user.message


def test_every_offered_attribute_and_output_works(user):
    open_surface(user, np.where(POINTS[:, 1] < -9, np.nan, VALUES))
    for choice in (user.row.attribute, user.panel._result.output, user.panel._criteria.presets):
        for text in [choice.itemText(row) for row in range(choice.count())]:
            user.choose(choice, text)
            assert "nodes in" in user.status, (text, user.status)
            equal(shown(user), user.run_script(), text)


def test_a_series_shows_the_frame_in_view(user):
    series = np.stack([VALUES, np.roll(VALUES, HALF), 0 * VALUES])
    open_surface(user, series).scale = 5, 1, 1, 2
    user.panel.recipe = recipe = at_least(60, units="physical")
    for frame in (0, 2, 1):
        user.viewer.dims.set_point(0, 5 * frame)
        user.settle()
        equal(shown(user), recipe.apply(series, (1, 1, 2), mesh=MESH)[frame])
        equal(shown(user), user.run_script())
        assert user.panel.result.name == f"cortex filtered (frame {frame})"


def test_a_flat_mesh_and_new_values(user):
    points, faces = np.array([[0, 0], [9, 0], [0, 9], [9, 9.0]]), np.array([[0, 1, 2], [1, 2, 3]])
    layer = open_surface(user, np.array([0, 0, 0, 5.0]), points, faces)
    user.panel.recipe = mt.Recipe()
    user.click_on(layer, (8, 8))
    equal(picked(user), [0, 0, 0, 1])
    layer.vertex_values = np.array([3, 0, 0, 0.0])
    user.settle()
    equal(shown(user), [3, 0, 0, 0])
    layer.data = points[:3], faces[:1], np.array([1, 2, 3.0])
    user.settle()
    equal(shown(user), [1, 2, 3])


def test_from_an_image_to_a_surface_and_back(user):
    image = user.open(data.coins())
    user.find("blobs")
    open_surface(user)
    assert (user.panel.recipe.finds, user.panel.recipe.prepare) == (None, ())
    assert isinstance(user.panel.result, Surface)
    assert not user.panel._finder_buttons.buttons["blobs"].isEnabled()
    assert not user.panel._undo_toolbar.undo_button.isEnabled()
    with pytest.raises(ValueError, match="perimeter needs a grid"):
        user.panel.recipe = at_least(3, "perimeter")
    user.viewer.dims.ndisplay = 2
    user.panel.source = image
    user.settle()
    equal(user.result, user.panel.recipe.apply(data.coins()))

import gc
import threading
import weakref

import dask.array as da
import numpy as np
import pytest
from qtpy.QtCore import QEvent
from qtpy.QtWidgets import QApplication
from skimage import data

import napari_maxtree as mt
from napari_maxtree._gui.plumbing.layer_marks import METADATA_KEY
from napari_maxtree._gui.work import operator_run
from napari_maxtree._gui.work.operator_table import OPERATOR_TABLE
from napari_maxtree._preparing.colour import grey_of
from user import User

COINS = data.coins()[::4, ::4]
SERIES = np.stack([np.roll(COINS, 7 * at, 1) for at in range(6)])
PROFILES, CARTOON = "Attribute profiles", "Mumford–Shah simplification"
WATERSHED = "Topological watershed"


class OperatorUser(User):
    def open_panel(self):
        add = self.viewer.window.add_plugin_dock_widget
        self.dock, self.panel = add("napari-maxtree", "Tree operators")

    @property
    def form(self):
        return self.panel._forms[self.panel._name]

    @property
    def status(self):
        return self.panel._status.text()

    def pick(self, operator):
        self.choose(self.panel._operator_choice, operator)

    def run(self, operator=None):
        """Return the new layers, the top one first."""
        before = len(self.viewer.layers)
        if operator is not None:
            self.pick(operator)
        self.press(self.panel._run_button)
        return list(self.viewer.layers)[before:][::-1]


@pytest.fixture
def ops(user):
    """`user` tidies the window afterwards."""
    user.close_panel()
    ops = OperatorUser(user.viewer, user.qtbot)
    user.qtbot.waitUntil(ops.panel.isVisible)
    yield ops
    ops.close_panel()


@pytest.fixture
def held(monkeypatch):
    """Keeps the watershed reporting progress until it is cancelled, and notes its threads."""
    threads = []

    def watershed(image, *, progress):
        threads.append(threading.current_thread())
        while True:
            progress(0.5)
            threading.Event().wait(0.005)

    row = OPERATOR_TABLE["topological_watershed"]._replace(function=watershed)
    monkeypatch.setitem(OPERATOR_TABLE, "topological_watershed", row)
    return threads


def start(ops, held):
    ops.viewer.add_image(COINS)
    ops.pick(WATERSHED)
    ops.panel._run_button.click()
    ops.qtbot.waitUntil(lambda: ops.panel._progress._bar.value() == 50)
    assert threading.main_thread() not in held


@pytest.mark.parametrize(
    "image", [COINS, COINS / 255, COINS.astype("u2") * 200 + 900], ids=["u1", "float", "u2"]
)
def test_each_operator_starts_well_and_gives_the_functions_result(ops, image):
    ops.viewer.add_image(image)
    for label, function in {
        "Ultimate opening": lambda **given: mt.ultimate_opening(image, **given),
        "Ultimate closing": lambda **given: mt.ultimate_opening(image, kind="min", **given),
        PROFILES: lambda **given: [mt.attribute_profile(image, **given)],
        CARTOON: lambda **given: [mt.mumford_shah(image, **given)],
        WATERSHED: lambda: [mt.topological_watershed(image)],
    }.items():
        layers = ops.run(label)
        for layer, expected in zip(layers, function(**ops.form.arguments()), strict=True):
            np.testing.assert_array_equal(layer.data, expected, strict=True)
            black, white = layer.contrast_limits
            assert np.ptp(np.clip(expected, black, white)) > 0.5 * (white - black)
            assert METADATA_KEY in layer.metadata
        if label == CARTOON:
            assert 10 < np.unique(layers[0].data).size < 60  # there are 24 coins


def test_the_form_has_tooltips_units_and_only_increasing_attributes(ops):
    layer = ops.viewer.add_image(COINS)
    fields, unit = ops.form.widgets, ops.form.units["limit"]
    assert "largest value of the attribute" in fields["limit"].tooltip
    for attribute in fields["attribute"].choices:
        mt.ultimate_opening(COINS, 5, attribute)
    assert "box_z" not in fields["attribute"].choices
    ops.type(fields["limit"], "13")
    layer.contrast_limits = 10, 200
    assert (fields["limit"].value, unit.text()) == (13, "px")
    ops.choose(fields["attribute"].native, "Area")
    assert fields["limit"].value == 460
    layer.scale, layer.units = (0.5, 0.5), "um"
    assert (fields["limit"].value, unit.text()) == (110, "µm²")
    ops.type(fields["limit"], "30")
    expected = mt.ultimate_opening(COINS, 30, spacing=0.5)
    np.testing.assert_array_equal([each.data for each in ops.run()], expected)


@pytest.mark.parametrize("shear", [[0.2], [[1, 0], [0.3, 1]]])
def test_results_lie_over_their_source(ops, shear):
    source = ops.viewer.add_image(
        COINS,
        scale=(2, 0.5),
        translate=(5, -9),
        rotate=20,
        shear=shear,
        affine=[[1, 0.1, 3], [0, 2, 4], [0, 0, 1]],
        units="um",
        axis_labels=("y", "x"),
    )
    for layer in [*ops.run(), *ops.run(PROFILES)]:
        for pixel in [(0, 0), (70, 3), (8, 90)]:
            place = layer.data_to_world((4, *pixel)[-layer.ndim :])
            np.testing.assert_allclose(place[-2:], source.data_to_world(pixel))
        assert (layer.units[-2:], layer.axis_labels[-2:]) == (source.units, ("y", "x"))


@pytest.mark.parametrize("of_the_series", [True, False])
def test_a_profile_has_its_own_slider_and_the_view_stays(ops, of_the_series):
    viewer, camera = ops.viewer, ops.viewer.scene.camera
    viewer.add_image(SERIES, axis_labels=("t", "y", "x"), scale=(30, 1, 1), name="series")
    viewer.add_image(COINS, name="still")
    ops.choose(ops.panel._layer_choice, "series" if of_the_series else "still")
    viewer.dims.set_point(0, 150)
    camera.center, camera.zoom = (0, 11, 22), 17
    before = viewer.dims.point, viewer.dims.range, viewer.dims.axis_labels
    for _ in range(2):
        (layer,) = ops.run(PROFILES)
        assert (viewer.dims.point[1:], viewer.dims.range[1:], viewer.dims.axis_labels[1:]) == before
        assert viewer.dims.nsteps[0] == 9
        assert camera.center[1:] == pytest.approx((11, 22))
        assert camera.zoom == pytest.approx(17, rel=0.1)  # the new slider takes some of the canvas
        image = SERIES[5] if of_the_series else COINS
        expected = mt.attribute_profile(image, **ops.form.arguments())[0]
        ops.qtbot.waitUntil(lambda layer=layer: layer.loaded)
        np.testing.assert_array_equal(layer._slice.image.raw, expected)


@pytest.mark.parametrize("lazy", [False, True])
def test_each_frame_of_a_series_has_its_own_tree(ops, lazy):
    series = da.from_array(SERIES, chunks=(2, 40, 40)) if lazy else SERIES
    ops.viewer.add_image(series, axis_labels=("time", "y", "x"))
    (layer,) = ops.run(PROFILES)
    expected = [mt.attribute_profile(frame, **ops.form.arguments()) for frame in SERIES]
    np.testing.assert_array_equal(layer.data, np.stack(expected, 1))
    assert "6 frames" in ops.panel._about.text()


def test_an_unnamed_axis_is_depth_until_the_user_says_otherwise(ops):
    source = ops.viewer.add_image(SERIES)
    np.testing.assert_array_equal(ops.run(WATERSHED)[0].data, mt.topological_watershed(SERIES))
    by_planes = [mt.topological_watershed(plane) for plane in SERIES]
    ops.choose(ops.panel._span_choice, "Each plane")
    np.testing.assert_array_equal(ops.run()[0].data, by_planes)
    ops.choose(ops.panel._span_choice, "The volume")
    source.axis_labels = "t", "y", "x"
    np.testing.assert_array_equal(ops.run()[0].data, by_planes)


def test_colours_count_as_luminance(ops):
    photo = data.astronaut()[::8, ::8]
    ops.viewer.add_image(photo)
    expected = mt.topological_watershed(grey_of(photo, "luminance"))
    np.testing.assert_array_equal(ops.run(WATERSHED)[0].data, expected)
    assert "luminance" in ops.panel._about.text()


def test_any_level_of_a_pyramid_covers_the_source(ops):
    source = ops.viewer.add_image([COINS, COINS[::2, ::2]])
    np.testing.assert_array_equal(ops.run(WATERSHED)[0].data, mt.topological_watershed(COINS))
    ops.choose(ops.panel._level_choice, "Level 1: 38 × 48")
    (layer,) = ops.run()
    np.testing.assert_array_equal(layer.data, mt.topological_watershed(COINS[::2, ::2]))
    np.testing.assert_allclose(layer.data_to_world((-0.5, -0.5)), (-0.5, -0.5))
    np.testing.assert_allclose(
        layer.data_to_world((37.5, 47.5)), np.subtract(source.data.shape, 0.5)
    )


@pytest.mark.parametrize(
    "image",
    [COINS > 110, np.zeros((9, 9), "f4"), np.where(COINS > 60, COINS, np.nan), COINS * 1e-9],
    ids=["bool", "flat", "nan", "tiny"],
)
def test_odd_images_give_layers(ops, image):
    ops.viewer.add_image(image)
    for row in OPERATOR_TABLE.values():
        assert len(ops.run(row.label)) == len(row.outputs), ops.status


def test_results_are_inputs_here_but_not_the_explorers_first_choice(ops, user):
    ops.viewer.add_labels(np.ones((9, 9), "u1"))
    assert not ops.panel._run_button.isEnabled()
    source = ops.viewer.add_image(COINS)
    (profile,) = ops.run(PROFILES)
    assert ops.panel._layer is source
    ops.choose(ops.panel._layer_choice, profile.name)
    expected = [mt.topological_watershed(plane) for plane in profile.data]
    np.testing.assert_array_equal(ops.run(WATERSHED)[0].data, expected)
    user.open_panel()
    user.settle()
    assert user.panel.source is source


@pytest.mark.parametrize(("text", "message"), [("5, a", "must be numbers"), ("9 3", "rising")])
def test_bad_thresholds_give_one_message(ops, text, message):
    ops.viewer.add_image(COINS)
    ops.pick(PROFILES)
    ops.type(ops.form.widgets["thresholds"], text)
    assert ops.run() == []
    assert message in ops.status
    ops.type(ops.form.widgets["thresholds"], "3, 9")
    ops.press(ops.form.widgets["differential"].native)
    expected = mt.attribute_profile(COINS, [3, 9], differential=True)
    np.testing.assert_array_equal(ops.run()[0].data, expected)


@pytest.mark.parametrize("first_axis", ["z", "t"])
def test_too_large_a_layer_is_refused(ops, first_axis):
    huge = np.broadcast_to(np.uint8(0), (10**7, 512, 512))
    ops.viewer.add_image(huge, axis_labels=(first_axis, "y", "x"), contrast_limits=(0, 1))
    assert ops.run() == []
    assert "TiB of memory" in ops.status
    assert "Crop" in ops.status


def test_results_that_outgrow_the_memory_are_refused(ops, monkeypatch):
    monkeypatch.setattr(operator_run, "free_memory", lambda: 2 * SERIES.nbytes)
    ops.viewer.add_image(SERIES, axis_labels=("t", "y", "x"))
    assert ops.run(PROFILES) == []
    assert "The result needs" in ops.status


@pytest.mark.parametrize("how", ["cancel", "hide", "close", "remove", "replace"])
def test_a_run_stops_and_adds_nothing(ops, held, how):
    start(ops, held)
    task_runner, layers = ops.panel._task_runner, ops.viewer.layers
    {
        "cancel": ops.panel._progress.cancel_button.click,
        "hide": ops.dock.close,
        "close": ops.close_panel,
        "remove": layers.clear,
        "replace": lambda: setattr(layers[0], "data", SERIES),
    }[how]()
    ops.qtbot.waitUntil(lambda: not task_runner.busy)
    assert len(layers) == (how != "remove")
    if how != "close":
        assert ops.status.startswith("Cancelled")
        assert ops.panel._run_button.isEnabled() == (how != "remove")


def test_it_lets_go_of_a_removed_layer(ops):
    layer = weakref.ref(ops.viewer.add_image(COINS))
    ops.run()
    ops.viewer.layers.clear()

    def is_gone():
        QApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)
        gc.collect()
        return layer() is None

    ops.qtbot.waitUntil(is_gone)


def test_it_fits_a_small_screen_with_any_name(ops):
    ops.viewer.add_image(SERIES, name="<b>long</b>" * 30, scale=(1e-6,) * 3, units="m")
    for row in OPERATOR_TABLE.values():
        ops.pick(row.label)
        assert ops.panel.minimumSizeHint().width() <= 400
        assert ops.panel.minimumSizeHint().height() <= 500

"""What a user may do at random, in the panel and with napari's own menus."""

import numpy as np
from napari.layers import Image, Labels, _layer_actions
from qtpy.QtCore import QPoint
from qtpy.QtTest import QTest
from skimage import data

from user import LEFT, PLAIN

PICTURES = [
    data.coins()[:90, :120],
    data.camera().reshape(64, 64, 64)[:16, :40, :40].astype("f4"),
    np.random.default_rng(0).integers(0, 4000, (3, 6, 2, 20, 24), dtype="u2"),
    np.random.default_rng(1).integers(0, 200, (14, 30, 36), dtype="u1"),
]
LABELS = [None, None, None, ("t", "y", "x")]
MOST_LAYERS = 7


class Actions:
    """Each method that starts with ``act_`` is one."""

    def __init__(self, user, folder, seed):
        self.user, self.viewer, self.folder = user, user.viewer, folder
        self._played = None
        self.rng = np.random.default_rng(seed)
        self.names = [name for name in dir(self) if name.startswith("act_")]
        self.names += ["act_slide", "act_step"] * 12 + ["act_undo", "act_point", "act_thicken"] * 3

    @property
    def panel(self):
        return self.user.panel

    def do_one(self):
        name = "act_open" if self.panel.source is None else self.any_of(self.names)
        name = "act_remove" if len(self.viewer.layers) > MOST_LAYERS else name
        print(name, end=" ")
        getattr(self, name)()
        self.user.qtbot.wait(int(self.rng.choice([1, 5, 40, 250], p=[0.5, 0.3, 0.17, 0.03])))

    def any_of(self, items):
        return items[self.rng.integers(len(items))] if len(items) else None

    def sometimes(self, chance):
        return self.rng.random() < chance

    def choose(self, *choices):
        choice = self.any_of(choices)
        if choice.count() and choice.isEnabled():
            choice.setCurrentIndex(int(self.rng.integers(choice.count())))

    def press(self, *buttons):
        if (button := self.any_of(buttons)).isVisible():
            button.click()

    def select(self, *kinds):
        """Mostly the result, as that is what is on trial."""
        layer = self.panel.result if self.sometimes(0.7) else self.any_of(self.viewer.layers)
        if not isinstance(layer, kinds):
            return None
        self.viewer.layers.selection.active = layer
        return layer

    def act_open(self):
        at = self.rng.integers(len(PICTURES))
        layer = self.viewer.add_image(PICTURES[at].copy(), axis_labels=LABELS[at])
        if self.sometimes(0.5):
            self.panel.source = layer

    def act_remove(self):
        self.viewer.layers.remove(self.any_of(self.viewer.layers))

    def act_slide(self):
        if row := self.any_of(self.panel._criteria.rows):
            row.slider.setValue((int(self.rng.integers(900)), 1000))

    def act_step(self):
        dims = self.viewer.dims
        axis = int(self.rng.integers(dims.ndim))
        dims.set_current_step(axis, int(self.rng.integers(dims.nsteps[axis])))

    def act_turn(self):
        self.viewer.dims.ndisplay = 5 - self.viewer.dims.ndisplay

    def act_roll(self):
        if self.sometimes(0.3):
            self.viewer.dims.roll()
        else:
            self.viewer.dims.order = sorted(self.viewer.dims.order)

    def act_reopen(self):
        if self.sometimes(0.4):
            self.user.close_panel()
            self.user.open_panel()

    def act_show_tab(self):
        self.panel._result.views_button.click()
        self.panel._views.tabs.setCurrentIndex(int(self.rng.integers(4)))
        self.choose(self.panel._views.table.labels)

    def act_choose_pixels(self):
        image = self.panel._image
        self.choose(image.layer, image.kind, image.data.axes)

    def act_choose_output(self):
        self.choose(
            self.panel._result.rule, self.panel._result.output, self.panel._criteria.presets
        )

    def act_choose_attribute(self):
        self.choose(
            *(row.attribute for row in self.panel._criteria.rows), self.panel._criteria.units
        )

    def act_choose_task(self):
        self.press(*self.panel._finder_buttons.buttons.values(), self.panel._find.example_button)

    def act_sensitivity(self):
        self.panel._find.sensitivity.value = self.rng.integers(101) / 100

    def act_fold(self):
        self.press(self.panel._details.toggleButton(), self.panel._steps.fold.toggleButton())

    def act_add_step(self):
        steps = self.panel._steps
        self.choose(
            steps.prepare.add_step_choice, steps.refine.add_step_choice, steps.best, steps.guide.by
        )

    def act_choose_outlines(self):
        if self.panel._criteria.rows:
            self.panel._model.criteria.choose_extinction(0, self.any_of([None, "minima", "maxima"]))

    def act_cancel(self):
        self.panel._model.runner.cancel()
        self.panel._model.filler.cancel()

    def act_build(self):
        self.press(self.panel._image.build_button)
        self.press(self.panel._result.all_button, self.panel._result.lines)

    def act_force(self):
        self.press(self.panel._inspect.pins.out_button, self.panel._criteria.add_button)

    def act_reveal(self):
        if self.panel.tree:
            self.panel._model.selection.reveal(self.rng.integers(self.panel.tree.node_parent.size))

    def act_undo(self):
        self.press(
            *[self.panel._undo_toolbar.undo_button] * 2, self.panel._undo_toolbar.redo_button
        )

    def act_hold_original(self):
        QTest.mousePress(self.panel._undo_toolbar.original_button, LEFT)
        self.act_step()
        QTest.mouseRelease(self.panel._undo_toolbar.original_button, LEFT)

    def act_point(self):
        canvas = self.user.canvas
        place = canvas.rect().center() + QPoint(*self.rng.integers(-60, 60, 2).tolist())
        QTest.mouseMove(canvas, place)
        if self.sometimes(0.5):
            QTest.mouseClick(canvas, LEFT, PLAIN, place)

    def act_copy(self):
        self.press(self.panel._result.copy_button)

    def act_edit_in_place(self):
        layer = self.panel.source
        if isinstance(layer.data, np.ndarray) and "napari-maxtree" not in layer.metadata:
            layer.visible = True  # the edit of a hidden layer is found a little later
            layer.data[..., int(self.rng.integers(layer.data.shape[-1]))] = 0
            layer.refresh()

    def act_paint(self):
        """A brush cannot reach a layer that has no slice in view; napari's `paint` raises there."""
        layer = self.select(Labels)
        paintable = layer is not None and layer.editable and isinstance(layer.data, np.ndarray)
        if paintable and not layer._slice.empty:
            layer.paint([side // 2 for side in layer.data.shape], 5)

    def act_duplicate(self):
        if self.select(Image, Labels) is not None:
            _layer_actions._duplicate_layer(self.viewer.layers)

    def act_convert(self):
        if (layer := self.select(Image, Labels)) is not None:
            kind = "labels" if isinstance(layer, Image) else "image"
            _layer_actions._convert(self.viewer.layers, kind)

    def act_split(self):
        if (layer := self.select(Image)) is not None and layer.ndim > 2 and len(layer.data) < 8:
            _layer_actions._split_stack(self.viewer.layers)

    def act_project(self):
        if (layer := self.select(Image)) is not None and layer.ndim > 2:
            _layer_actions._project(self.viewer.layers)

    def act_save(self):
        if (layer := self.select(Image, Labels)) is not None:
            assert layer.save(str(self.folder / "saved.tif"))

    def act_grid(self):
        self.viewer.canvas.grid.enabled = self.sometimes(0.3)

    def act_thicken(self):
        dims = self.viewer.dims
        dims.thickness = [self.rng.integers(5) * self.sometimes(0.4) for _ in range(dims.ndim)]

    def act_play(self):
        """Only the first axis: napari raises, with no plugin, when one that has played goes."""
        dims, sliders = self.viewer.dims, self.viewer.window._qt_viewer.dims
        if sliders.is_playing or 0 in dims.displayed or dims.nsteps[0] < 2:
            sliders.stop()
        else:
            if self._played is not sliders.slider_widgets[0]:  # a frozen one is never collected
                sliders._animation_thread._slider = lambda: None
            self._played = sliders.slider_widgets[0]
            sliders.play(0, fps=10)
            self.user.qtbot.wait(120)

"""The panel says beside the count when a finder may be wrong."""

import numpy as np
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QSlider

from benchmarks import phantoms
from napari_maxtree._recipes.finders import FINDER_TABLE
from napari_maxtree._running.detail import ImageDetail
from napari_maxtree._running.doubts import Doubt

NUCLEI = phantoms.nuclei(21, (160, 192), 16, cover=0.15)[0]


def test_the_doubt_shows_until_its_advice_is_taken(user, caplog):
    user.open(~NUCLEI)
    note = user.panel._find.doubt
    user.find("blobs")
    assert (note.isVisible(), note.text()) == (True, Doubt.SEEMS_DARK.value)
    assert note.textFormat() == Qt.TextFormat.PlainText
    user.choose(user.panel._image.kind, "Dark structures")
    assert not note.isVisible()
    assert not [each for each in caplog.records if each.name == "napari_maxtree"]


def test_it_is_about_the_frame_in_view(user):
    user.open(np.stack([NUCLEI, ~NUCLEI]))
    user.find("blobs")
    user.panel.recipe = user.panel.recipe.replace(axes=[-2, -1])
    for frame in (1, 0):
        user.viewer.dims.set_current_step(0, frame)
        user.settle()
        assert user.panel._find.doubt.isVisible() == bool(frame)


def test_a_guessed_diameter_is_shown_as_one(user, monkeypatch):
    blind = FINDER_TABLE["blobs"]._replace(
        diameter_from_image=lambda _: 0, diameter_with_blob_score=None, usual_pixels=17
    )
    monkeypatch.setitem(FINDER_TABLE, "blobs", blind)
    user.open(NUCLEI)
    user.find("blobs")
    section = user.panel._find
    assert section.diameter.placeholderText() == "guessed: 17"
    assert section.doubt.text() == Doubt.GUESSED_DIAMETER.value
    user.type(section.diameter, "17")
    assert not section.doubt.isVisible()


def test_a_drag_moves_no_control_and_measures_the_image_no_more(user, monkeypatch):
    user.open(phantoms.spots(21, (192, 192), count=30)[0])
    user.find("spots")
    section = user.panel._find
    slider = section.sensitivity.native.findChild(QSlider)
    monkeypatch.setattr(ImageDetail, "_make_bands", None)
    slider.setSliderDown(True)
    slider.setValue(slider.maximum())
    user.settle()
    assert user.panel._model.runner.outcome.doubt
    assert not section.doubt.isVisible()
    slider.setSliderDown(False)
    assert section.doubt.isVisible()
    assert section.doubt.isEnabled()

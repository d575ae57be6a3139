"""Finding things in the panel, and the steps behind it."""

import numpy as np
import pandas as pd
import pytest
import tifffile
from qtpy.QtCore import QPoint
from qtpy.QtWidgets import QSlider
from scipy import ndimage as ndi
from skimage import data

import napari_maxtree as mt
from benchmarks import phantoms
from napari_maxtree._building.kinds import KIND_TABLE
from napari_maxtree._outputs.refining import REFINE_TABLE
from napari_maxtree._preparing.step_table import STEP_TABLE
from oracles import at_least

NUCLEI = phantoms.nuclei(21, (160, 200), 20, cover=0.35)[0]
equal = np.testing.assert_array_equal


def split_object(user):
    """Return the label and the centre of an object that shares its node with another."""
    nodes = user.panel._model.runner.outcome.objects
    label = 1 + next(at for at, node in enumerate(nodes) if (nodes == node).sum() > 1)
    return label, np.round(ndi.center_of_mass(user.result == label))


def test_from_a_file_to_a_table_and_a_recipe_for_the_command_line(
    user, batch, tmp_path, monkeypatch
):
    tifffile.imwrite(batch.inputs / "a.tif", NUCLEI)
    user.viewer.open(batch.inputs / "a.tif")
    user.find("blobs")
    section = user.panel._find
    equal(user.result, mt.find_blobs(NUCLEI))
    assert section.count.text() == f"{user.result.max()} objects"
    assert 17 < float(section.diameter.placeholderText().removeprefix("automatic: ")) < 25
    assert user.panel.result.contour
    assert not user.row.isVisible()
    user.answer(monkeypatch, tmp_path / "nuclei.csv")
    user.press(section.save_button)
    user.answer(monkeypatch, batch.recipe)
    user.press(user.panel._result.save_button)

    assert batch.run(mt.Recipe.load(batch.recipe)) == 0
    equal(tifffile.imread(batch.outputs / "a.tif"), user.result)
    table = pd.read_csv(tmp_path / "nuclei.csv")
    pd.testing.assert_frame_equal(table, pd.read_csv(batch.outputs / "a.csv"))
    np.testing.assert_allclose(table["mean"], ndi.mean(NUCLEI, user.result, table.label))
    equal(user.run_script(), user.result)


def test_sensitivity_is_live_and_the_diameter_can_be_typed_or_picked(user, builds):
    image = phantoms.spots(21, (128, 128), count=40, peaks=(1, 9))[0]
    layer, section = user.open(image, scale=(0.1, 0.1), units=("um", "um")), user.panel._find
    user.find("spots")
    slider = section.sensitivity.native.findChild(QSlider)
    started, middle = builds.started, slider.rect().center()
    user.drag(slider, middle, middle + QPoint(35, 0))
    assert (user.panel.recipe.sensitivity > 0.55, builds.started) == (True, started)
    options = {"sensitivity": user.panel.recipe.sensitivity, "spacing": 0.1}
    equal(user.result, mt.find_spots(image, **options))

    user.type(section.diameter, "0")
    assert (section.problem.isVisible(), user.panel.recipe.diameter) == (True, None)
    user.type(section.diameter, "0,6")
    equal(user.result, mt.find_spots(image, 0.6, **options))
    assert section.unit.text() == "µm"
    user.click_on(layer, ndi.center_of_mass(user.result == 3))
    size = user.highlighted.sum()
    user.press(section.example_button)
    assert user.panel.recipe.diameter == pytest.approx(0.2 * np.sqrt(size / np.pi), rel=0.01)
    user.type(section.diameter, "")
    equal(user.result, mt.find_spots(image, **options))


def test_a_split_object_is_picked_measured_and_removed(user):
    layer = user.open(NUCLEI)
    user.find("blobs")
    before, (label, centre) = user.result, split_object(user)
    table, inspect = user.view("Table"), user.panel._inspect
    user.click_on(layer, centre)
    equal(user.highlighted, before == label)
    assert inspect.cells[0][1].text() == f"{(before == label).sum()} px"
    assert table.view.currentIndex().row() == label - 1
    user.click_row(table, 2)
    equal(user.highlighted, before == 3)

    user.click_on(layer, centre)
    user.press(inspect.pins.pin_button)
    user.press(inspect.pins.labels_button)
    equal(user.viewer.layers[-1].data, before == label)
    user.press(inspect.pins.out_button)
    equal(user.result, np.where(before == label, 0, before - (before > label)))
    equal(user.run_script(), user.result)
    assert len(user.panel.result.features) == before.max() - 1
    assert not user.panel.result.editable
    user.click_on(layer, centre)
    user.press(inspect.pins.in_button)
    equal(user.result, before)

    user.click_on(layer, centre)
    inspect.walk.setValue(inspect.walk.value() + 1)  # the whole clump
    user.settle()
    user.press(inspect.pins.out_button)
    assert user.result.max() <= before.max() - 2
    user.type(user.panel._find.diameter, "19")
    assert not user.result[tuple(centre.astype(int))]
    user.press(inspect.pins.clear_button)
    equal(user.result, mt.find_blobs(NUCLEI, 19))


@pytest.mark.filterwarnings("error:Contours are not displayed")
def test_a_volume_is_picked_in_3d_and_a_stack_adapts_to_each_frame(user):
    volume = phantoms.nuclei(21, (16, 64, 64), 16, cover=0.1, spacing=(3, 1, 1))[0]
    layer = user.open(volume, scale=(3, 1, 1))
    user.find("blobs")
    equal(user.result, mt.find_blobs(volume, spacing=(3, 1, 1)))
    user.viewer.dims.ndisplay = 3
    user.click_on(layer, ndi.center_of_mass(user.result == 1))
    equal(user.highlighted, user.result == user.panel._model.selection.label)
    user.viewer.dims.ndisplay = 2
    assert user.panel.result.contour
    frames = [NUCLEI, phantoms.nuclei(21, NUCLEI.shape, 40)[0]]
    user.open(np.stack(frames), axis_labels=("t", "y", "x"))
    equal(user.result, [mt.find_blobs(frame) for frame in frames])


def test_each_task_keeps_the_polarity_and_the_filter_comes_back(user):
    image = -phantoms.vessels(21, (128, 128))[0]
    user.open(image, at_least(30, kind="min"))
    user.find("vessels")
    equal(user.result, mt.find_vessels(image, dark=True))
    user.choose(user.panel._image.kind, "Bright structures")
    equal(user.result, mt.find_vessels(image))
    user.type(user.panel._find.diameter, "9")
    user.find("spots")
    user.find("vessels")
    assert user.panel.recipe.diameter == 9
    user.find("vessels")
    assert user.panel.recipe.diameter is None
    user.find(None)
    assert user.panel.recipe == at_least(30, kind="min", axes=[-2, -1])
    assert user.row.isVisible()
    assert not user.panel._find.isVisible()


def test_a_score_that_does_not_suit_another_tree_is_dropped(user):
    user.open(NUCLEI[:60, :60], at_least(30, best="stability"))
    user.choose(user.panel._image.kind, KIND_TABLE["shapes"].label)
    assert (user.panel.recipe.kind, user.panel.recipe.best) == ("shapes", None)


def test_a_finder_is_a_recipe_that_can_be_edited(user):
    user.open(NUCLEI, mt.Recipe.preset("blobs"))
    assert user.panel._finder_buttons.buttons["blobs"].isChecked()
    count, steps = user.result.max(), user.panel._steps
    user.unfold(user.panel._details, steps.fold)
    user.press(steps.refine.forms[1].remove_button)
    assert user.result.max() < count
    steps.prepare.forms[3].fields["share"].value = 0.2
    user.settle()
    user.drag_minimum(0.6)
    assert user.panel.recipe.prepare[3].share == 0.2
    assert user.panel.recipe.criteria[0].min > 0.15
    equal(user.result, user.panel.recipe.apply(NUCLEI))


def offered_by(step_list):
    return [
        step_list.add_step_choice.itemText(row)
        for row in range(1, step_list.add_step_choice.count())
    ]


def test_every_step_can_be_added_to_a_filter(user):
    image, steps = data.coins()[:100, :120], user.panel._steps
    user.open(image, at_least(30, output="labels", units="physical"), scale=(2, 1))
    user.unfold(steps.fold)
    for stage, table in [("prepare", STEP_TABLE), ("refine", REFINE_TABLE)]:
        each = getattr(steps, stage)
        assert offered_by(each) == [spec.label for spec in table.values()]
        for name, spec in table.items():
            user.choose(each.add_step_choice, spec.label)
            assert [step.step for step in getattr(user.panel.recipe, stage)] == [name]
            equal(user.result, user.panel.recipe.apply(image, (2, 1)))
            assert len(each.forms) == 1
            user.press(each.forms[0].remove_button)
    user.choose(steps.best, "Edge strength")
    user.choose(steps.threshold_unit, "× noise")
    assert (user.panel.recipe.best, user.panel.recipe.thresholds[0].relative_to) == (
        "edge_strength",
        "noise",
    )
    equal(user.result, user.panel.recipe.apply(image, (2, 1)))


def test_only_steps_that_need_no_polarity_are_offered_for_shapes(user):
    every_step = [spec.label for spec in STEP_TABLE.values()]
    steps, kinds = user.panel._steps, user.panel._image.kind
    user.open(NUCLEI[:40, :40], at_least(30, kind="min"))
    user.unfold(steps.fold)
    assert offered_by(steps.prepare) == every_step
    user.choose(kinds, KIND_TABLE["shapes"].label)
    left_out = [label for label in every_step if label not in offered_by(steps.prepare)]
    assert left_out == ["Top-hat", "Keep peaks", "Score vessels"]
    assert offered_by(steps.refine) == ["Fill holes", "Split touching", "Drop small"]
    for name, spec in STEP_TABLE.items():
        if spec.label in left_out:
            with pytest.raises(ValueError, match=name):
                mt.Recipe(kind="shapes", prepare=[{"step": name}])
        else:
            assert mt.Recipe(kind="shapes", prepare=[{"step": name}]).prepare[0].step == name


def test_a_new_pixel_size_prepares_the_image_again(user):
    recipe = at_least(30, prepare=[{"step": "gaussian", "sigma": 2}], units="physical")
    layer = user.open(NUCLEI, recipe)
    layer.scale = (2, 2)
    user.settle()
    equal(user.result, recipe.apply(NUCLEI, 2))
    user.choose(user.panel._criteria.units, "in pixels")
    assert user.panel.recipe.prepare[0].sigma == 1


@pytest.mark.parametrize(
    ("attribute", "bound", "unit"), [("area", 49.5, "× size"), ("level", 130.5, "× noise")]
)
def test_a_bound_becomes_relative_and_keeps_its_result(user, attribute, bound, unit):
    recipe = at_least(bound, attribute, kind="min")
    user.open(NUCLEI, recipe)
    for text in (unit, "px" if attribute == "area" else "grey"):
        user.row.unit.fill()
        next(action for action in user.row.unit.menu().actions() if action.text() == text).trigger()
        user.settle()
        assert user.row.unit.text() == text
        equal(user.result, recipe.apply(NUCLEI))


def test_the_steps_of_a_second_finder_get_their_full_height(user):
    user.open(NUCLEI, mt.Recipe.preset("blobs"))
    fold = user.panel._steps.fold
    user.unfold(user.panel._details, fold, fold)
    user.find("spots")
    user.unfold(fold)
    content = fold.content()
    user.qtbot.wait(100)  # a later layout must not take the height back
    user.qtbot.waitUntil(lambda: content.height() >= content.minimumSizeHint().height())

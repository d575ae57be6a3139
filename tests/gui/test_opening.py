"""Files in the viewer: in their true place, and tuned into recipes that suit other files."""

import nibabel
import numpy as np
import pandas as pd
import pytest
import tifffile
import zarr
from astropy.io import fits
from astropy.wcs import WCS
from nibabel.affines import apply_affine, from_matvec
from qtpy.QtTest import QTest
from scipy.spatial.transform import Rotation

import napari_maxtree as mt
from napari_maxtree._gui.launch import open_explorer
from napari_maxtree._gui.layers import from_files
from napari_maxtree._gui.reader import get_reader
from oracles import at_least
from scenes import BAR, BLOCK, OBJECTS, equal, noise, sky, write_fits, write_ome, write_ome_zarr
from user import LEFT, PLAIN

CHANNELS = [("GFP", "00FF00"), ("DAPI", "3050FF")]


def drop(user, path):
    layers = user.viewer.open(path, plugin="napari-maxtree")
    user.settle()
    return layers


def saved_table(user, path):
    user.panel._model.save_table(path)
    return pd.read_csv(path)


@pytest.mark.filterwarnings("ignore:Non-orthogonal slicing")
@pytest.mark.parametrize(
    "turn", [np.eye(3), np.eye(3)[[2, 0, 1]], Rotation.from_euler("x", 0.2).as_matrix()]
)
def test_a_nifti_lies_in_its_true_place(user, batch, turn):
    affine = from_matvec(turn @ np.diag([-0.5, 2, 3]), [7, 8, 9])
    nibabel.save(nibabel.Nifti1Image(np.stack([BLOCK] * 2).T, affine), batch.inputs / "a.nii.gz")
    (layer,) = drop(user, batch.inputs / "a.nii.gz")
    assert tuple(layer.axis_labels) == tuple("TZYX")
    centre = layer.data_to_world(np.argwhere(layer.data[:1]).mean(axis=0))
    assert centre[:0:-1] == pytest.approx(apply_affine(affine, [6.5, 3.5, 2]), abs=1e-4)
    user.panel.recipe = OBJECTS
    user.settle()
    assert batch.run(user.panel.recipe) == 0
    mine, theirs = saved_table(user, batch.outputs / "mine.csv"), batch.table()
    pd.testing.assert_frame_equal(mine, theirs[theirs["T"] == mine["T"][0]].reset_index(drop=True))


def test_a_cube_shows_the_sky_and_mixes_no_units(user, tmp_path):
    cards = sky(CROTA2=30, CTYPE3="STOKES", CTYPE4="FREQ", CUNIT4="Hz", CDELT4=-1e6, CRVAL4=1e9)
    write_fits(tmp_path / "a.fits", BLOCK[:, None], **cards)
    (layer,) = drop(user, tmp_path / "a.fits")
    assert layer.data.shape == (8, 1, 12, 16)
    assert layer.data_to_world((1, 0, 4, 2))[2:] == pytest.approx((60, 83.6), abs=1e-9)
    assert user.row.unit.text() == "px"
    user.panel.recipe = OBJECTS
    user.settle()
    row = saved_table(user, tmp_path / "a.csv").iloc[0]
    expected = WCS(fits.Header(cards)).wcs_pix2world([[6.5, 3.5, 0, 2]], 0)[0, [0, 1, 3]]
    assert (row["area (px)"], *row.filter(like="world")) == pytest.approx(
        (36, *expected), rel=1e-12
    )
    user.panel.recipe = at_least(1e-7, units="physical")
    assert "spectral axis" in user.panel._result.warning.text()


@pytest.mark.parametrize("lazy", [False, True])
def test_channels_are_layers_and_a_saved_recipe_names_them(user, batch, monkeypatch, lazy):
    monkeypatch.setattr(from_files, "_MOST_BYTES_LOADED_AT_ONCE", 0 if lazy else 1e9)
    pixels, place = noise(2, 6, 12, 16), {"scale": [1, 2, 0.5, 0.5], "shift": [0, 0, 10, 20]}
    write_ome_zarr(
        path := batch.inputs.parent / "a.ome.zarr", pixels, "czyx", channels=CHANNELS, **place
    )
    green, blue = drop(user, path)
    assert (green.name, blue.name, green.colormap.name) == ("a GFP", "a DAPI", "green")
    equal((blue.colormap.colors[-1] * 255).round(), [0x30, 0x50, 255, 255])
    assert blue.data_to_world((1, 2, 2)) == (2, 11, 21)
    user.panel.source = blue
    user.settle()
    user.type(user.row.low, "4.5")
    user.answer(monkeypatch, batch.recipe)
    user.press(user.panel._result.save_button)
    equal(user.result, at_least(9).apply(pixels[1]))

    others = {"PhysicalSizeZ": 2000, "Channel": {"Name": ["DAPI", "GFP"]}}
    write_ome(batch.inputs / "b.tif", pixels[::-1].swapaxes(0, 1), "ZCYX", 500, "nm", **others)
    assert batch.run(mt.Recipe.load(batch.recipe)) == 0
    equal(tifffile.imread(batch.outputs / "b.tif"), user.result)
    user.panel.source = green
    user.press(user.panel._result.load_button)
    assert user.panel.source is blue


def test_a_recipe_in_microns_on_a_layer_in_nanometres(user):
    recipe, pixels = at_least(2.25, units="physical", length_unit="µm"), noise(30, 40)
    layer = user.open(pixels, recipe, scale=(500, 500), units="nm")
    equal(user.result, at_least(9).apply(pixels))
    equal(user.run_script(), user.result)
    assert (user.row.unit.text(), user.panel.recipe) == ("µm²", recipe)
    layer.units = "pixel"
    assert "sizes are in µm" in user.panel._result.warning.text()


def test_a_pixel_size_in_the_affine_counts(user):
    turn = Rotation.from_euler("z", 1.2).as_matrix()[:2, :2]
    user.open(BAR, scale=(1, 3), affine=from_matvec(turn * 0.5), units="mm")
    assert user.row.unit.text() == "mm²"
    user.panel.recipe = OBJECTS
    user.settle()
    assert user.panel.tree.attribute("area").min() == 9


def test_stored_positions_count_the_files_axes_as_in_a_batch(user, tmp_path):
    volume = noise(9, 10, 11)
    nibabel.save(nibabel.Nifti1Image(volume, np.eye(4)), tmp_path / "a.nii")
    drop(user, tmp_path / "a.nii")
    at_least(5, axes=[0, 1]).save(tmp_path / "r.json")
    user.panel._model.load_recipe(tmp_path / "r.json")
    user.settle()
    equal(user.result.T, at_least(5, axes=[0, 1]).apply(volume))


def test_the_button_puts_a_map_in_its_place(user, tmp_path):
    bands = np.stack([BAR.astype("i2")] * 5, -1)
    bands[0, 0] = -9
    keys = (1, 1, 0, 2, 1024, 0, 1, 1, 3076, 0, 1, 9001)
    tags = [(33550, "d", 3, (30, 30, 0)), (33922, "d", 6, (0, 0, 0, 5e5, 4e6, 0))]
    tags += [(34735, "H", len(keys), keys), (42113, "s", 0, "-9")]
    options = {"photometric": "minisblack", "planarconfig": "contig", "metadata": None}
    tifffile.imwrite(tmp_path / "a.tif", bands, extratags=tags, **options)
    (layer,) = user.viewer.open(tmp_path / "a.tif")
    user.settle()
    user.press(user.panel._image.data.calibrate_button)
    assert user.panel._image.data.axes.currentText() == "Y × X, for each C"
    assert layer.data_to_world((0, 1, 2)) == (0, 4e6 - 45, 5e5 + 75)
    assert (user.row.unit.text(), user.viewer.scene.camera.orientation2d[0]) == ("m²", "up")
    assert user.panel.result.contrast_limits == [0, 9]
    assert np.argwhere(np.isnan(user.result[0])).tolist() == [[0, 0]]


def test_the_reader_leaves_naparis_own_formats_alone(user, tmp_path):
    zarr.create_array(tmp_path / "b.zarr", data=BAR)
    (tmp_path / "c").mkdir()
    tifffile.imwrite(tmp_path / "c/a.tif", BAR)
    assert get_reader(str(tmp_path / "c/a.tif")) is None
    for folder in tmp_path.iterdir():
        (layer,) = drop(user, folder)
        equal(np.asarray(layer.data), BAR)
        assert layer.metadata == {}


def test_view_stacks_a_folder(qtbot, tmp_path):
    for number, plane in enumerate(noise(11, 12, 16)):
        tifffile.imwrite(tmp_path / f"{number}.tif", plane)
    viewer, explorer = open_explorer(tmp_path)
    qtbot.waitUntil(lambda: not explorer.busy, timeout=60_000)
    equal(explorer.source.data, noise(11, 12, 16))
    viewer.close()


@pytest.mark.filterwarnings("ignore:Non-orthogonal slicing")
def test_a_click_on_a_tilted_scan_takes_what_is_drawn_there(user):
    volume = np.zeros((30, 40, 40), "u1")
    volume[20, 28:31, 8:11] = 9
    tilt = from_matvec(Rotation.from_euler("z", 0.3).as_matrix(), [-9, 5, 2])
    layer = user.open(volume, at_least(1), affine=tilt)
    for step in range(user.viewer.dims.nsteps[0]):
        user.viewer.dims.set_current_step(0, step)
        if layer._slice.image.raw.any():
            break
    user.viewer.scene.camera.center = tilt[1:3, 1:] @ [29, 9, 1]
    user.settle()
    QTest.mouseClick(user.canvas, LEFT, PLAIN, user.canvas.rect().center())
    user.settle()
    equal(user.highlighted, volume > 0)
    assert layer._slice.image.raw.any()


def test_a_recipes_channel_is_followed_but_never_overrules_a_script(user, tmp_path):
    write_ome_zarr(tmp_path / "a.zarr", noise(2, 12, 16), "cyx", [1, 1, 1], channels=CHANNELS)
    user.panel.recipe = recipe = at_least(9, channel_name="DAPI")
    green, blue = drop(user, tmp_path / "a.zarr")
    assert user.panel.source is blue
    user.panel.source, user.panel.recipe = green, recipe
    assert (user.panel.source is green, user.panel.recipe.channel_name) == (True, "GFP")
    assert "now runs on GFP" in user.message


def test_a_recipe_that_is_tuned_again_forgets_its_old_image(user, tmp_path):
    write_fits(tmp_path / "a.fits", BAR, **sky())
    drop(user, tmp_path / "a.fits")
    user.panel.recipe = at_least(9, units="physical", length_unit="µm", channel_name="DAPI")
    user.settle()
    user.type(user.row.low, "1e-7")
    assert (user.panel.recipe.length_unit, user.panel.recipe.channel_name) == ("deg", None)


def test_very_fine_pixels_are_drawn_near_a_round_place(user, tmp_path):
    write_fits(tmp_path / "a.fits", BAR, **sky(1e-7, CRVAL1=266.4))
    with pytest.warns(UserWarning, match="counts from Y = 60 deg, X = 266.4 deg"):
        (layer,) = drop(user, tmp_path / "a.fits")
    user.panel.recipe = OBJECTS
    user.click_on(layer, (3, 9))
    equal(user.highlighted, BAR > 0)
    assert saved_table(user, tmp_path / "a.csv")["world_ra (deg)"][0] == pytest.approx(266.4)
    layer.data = layer.data[2:]
    user.settle()
    assert "world_ra (deg)" not in saved_table(user, tmp_path / "a.csv")


def test_extensions_share_one_view(user, tmp_path):
    units = [fits.PrimaryHDU(BAR, fits.Header(sky())), fits.ImageHDU(BAR), fits.ImageHDU(BLOCK)]
    fits.HDUList(units).writeto(tmp_path / "a.fits")
    with pytest.warns(UserWarning, match="2 of its 3 images"):
        image, mask = drop(user, tmp_path / "a.fits")
    equal(mask.extent.world, image.extent.world)
    assert (image.visible, mask.visible) == (True, False)


def test_a_spectrum_never_takes_physical_bounds(user, tmp_path):
    write_fits(tmp_path / "a.fits", BLOCK, **sky(CTYPE3="FREQ", CDELT3=1e6))
    drop(user, tmp_path / "a.fits")
    user.type(user.row.low, "36")
    user.choose(user.panel._criteria.units, "in the layer's units")
    assert (user.panel.recipe.criteria[0].min, user.panel.recipe.units) == (36, "pixel")
    user.choose(user.panel._image.data.axes, "Y × X, for each Z")
    user.choose(user.panel._criteria.units, "in the layer's units")
    assert user.row.unit.text() == "deg²"
    user.choose(user.panel._image.data.axes, "Z × Y × X")
    assert (user.panel.recipe.criteria[0].min >= 1, user.panel.recipe.units) == (True, "pixel")


def test_the_button_leaves_a_slice_in_view_and_knows_the_channels(user, tmp_path):
    write_ome(tmp_path / "a.ome.tif", noise(6, 3, 12, 16), "ZCYX", Channel={"Name": list("abc")})
    (layer,) = user.viewer.open(tmp_path / "a.ome.tif")
    user.settle()
    user.press(user.panel._image.data.calibrate_button)
    assert not user.panel._image.data.calibrate_button.isVisible()
    assert layer._slice.image.raw.any()
    assert user.viewer.dims.order == (1, 0, 2, 3)
    user.panel.recipe = at_least(9, channel_name="c")
    assert user.viewer.dims.current_step[1] == 2

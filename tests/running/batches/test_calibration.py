"""One recipe on files of other units, axes and channels; and the table of them all."""

import numpy as np
import pandas as pd
import pytest
import tifffile
from PIL import Image
from scipy import ndimage

from napari_maxtree._cli import main
from oracles import at_least
from scenes import BAR, BLOCK, IN_PARTS, OBJECTS, equal, noise, sky, write_fits, write_ome

NAMES = {"Name": ["GFP", "DAPI", "=RFP"]}


def in_microns(bound, **fields):
    return at_least(bound, output="labels", units="physical", length_unit="um", **fields)


def test_a_recipe_in_microns_suits_any_length(batch):
    for name, size, unit in [
        ("a", 0.5, "µm"),
        ("b", 500, "nm"),
        ("c", 5e-4, "mm"),
        ("d", 5e3, "Å"),
    ]:
        write_ome(batch.inputs / f"{name}.tif", BAR, "YX", size, unit)
    assert batch.run(in_microns(3)) == 0
    assert batch.table("all_files")["area (µm²)"].tolist() == [3] * 4
    assert batch.run(in_microns(3.01), "--overwrite") == 0
    assert batch.table("all_files").empty
    assert batch.run(in_microns(3.01).replace(length_unit=None), "--overwrite") == 0
    assert batch.table("all_files")["file"].tolist() == ["b.tif", "d.tif"]  # as format 1 has it


@pytest.mark.parametrize("units", ["physical", "auto"])
def test_a_unit_that_does_not_convert_is_refused(batch, units):
    write_fits(batch.inputs / "a.fits", BAR, **sky())
    write_fits(batch.inputs / "b.fits", BAR, CDELT1=2, CDELT2=2)
    write_fits(batch.inputs / "c.fits", BAR)
    assert batch.run(in_microns(3).replace(units=units)) == 1
    for words in ("pixel size is in deg", "pixel size has no unit", "no calibration"):
        assert words in batch.printed
    assert batch.run(in_microns(3).replace(units=units), "--spacing", "1,2") == 0
    assert batch.table()["area (µm²)"].tolist() == [24]


def test_named_axes_suit_any_order(batch):
    stack = noise(2, 6, 3, 12, 16)
    write_ome(batch.inputs / "a.tif", stack, "TZCYX")
    write_ome(batch.inputs / "b.tif", stack.swapaxes(1, 2), "TCZYX")
    assert batch.run(at_least(9, axes=[-4, -2, -1], axis_names=["z", "y", "x"])) == 0
    expected = at_least(9, axes=[1, 3, 4]).apply(stack)
    equal(tifffile.imread(batch.outputs / "a.tif"), expected)
    equal(tifffile.imread(batch.outputs / "b.tif").swapaxes(1, 2), expected)
    assert "Note" not in batch.printed


@pytest.mark.parametrize("in_parts", [[], ["--memory", "150kB"]])
@pytest.mark.parametrize("refine", [[], [{"step": "fill_holes"}]])
def test_objects_of_one_channel_are_measured_in_the_others(batch, refine, in_parts):
    stack = noise(2, 5, 3, 22, 26)
    write_ome(batch.inputs / "a.tif", stack, "TZCYX", Channel=NAMES)
    recipe = at_least(230, "level", output="labels", refine=refine, channel_name="dapi")
    assert batch.run(recipe, *in_parts) == 0
    labels, table = tifffile.imread(batch.outputs / "a.tif"), batch.table()
    equal(labels, recipe.replace(axes=[1, 2, 3]).apply(stack[:, :, 1]))
    assert set(table["C"]) == {1}
    for time, rows in table.groupby("T"):
        for channel, name in [(0, "GFP"), (2, "=RFP")]:
            means = ndimage.mean(stack[time, :, channel], labels[time], rows["label"])
            np.testing.assert_allclose(rows[f"intensity_mean [{name}]"], means)


@pytest.mark.parametrize("in_parts", IN_PARTS)
def test_a_criterion_on_another_channel(batch, in_parts):
    stack, recipe = noise(3, 70, 80), at_least(125, "intensity_mean")
    write_ome(batch.inputs / "a.tif", stack, "CYX", Channel=NAMES)
    assert batch.run(recipe, "--intensity", "GFP") == 1
    assert "with --channel" in batch.printed
    assert batch.run(recipe, "--channel", "dapy", "--intensity", "GFP") == 1
    assert "Its channels are GFP, DAPI, =RFP" in batch.printed
    assert batch.run(recipe, "--channel", 2, "--intensity", "GFP", *in_parts) == 0
    equal(tifffile.imread(batch.outputs / "a.tif"), recipe.apply(stack[2], intensity=stack[0]))


def test_find_in_one_colour_of_a_picture(batch):
    disc = np.hypot(*(np.indices((60, 60)) - 30)) < 9
    colours = np.stack([disc * 77, disc * 0, disc * 200], -1).astype("u1")
    Image.fromarray(colours).save(batch.inputs / "a.png")
    assert (
        main(["find", "blobs", str(batch.inputs), "-o", str(batch.outputs), "--channel", "blue"])
        == 0
    )
    assert batch.table()[["intensity_max [red]", "intensity_max [green]"]].to_numpy().tolist() == [
        [77, 0]
    ]


def test_the_table_of_all_files(batch):
    for name, pixels in [("=1+1", BAR), ("empty", BAR * 0), ("é, 2", BAR * 2)]:
        np.save(batch.inputs / f"{name}.npy", pixels)
    (batch.inputs / "bad.npy").touch()
    assert batch.run(OBJECTS) == 1
    table = batch.table("all_files")
    assert table["file"].tolist() == ["./=1+1.npy", "é, 2.npy"]
    pd.testing.assert_frame_equal(table.iloc[:1, 1:], batch.table("=1+1"))

    np.save(batch.inputs / "bad.npy", BLOCK)
    assert batch.run(OBJECTS, "--skip-existing") == 0
    assert batch.table("all_files")["area (px)"].tolist() == [12, 36, 12]
    assert "some cells are empty" in batch.printed


def test_that_table_overwrites_nothing_unasked(batch, tmp_path):
    batch.outputs.mkdir()
    (batch.outputs / "all_files.csv").write_text("file,mine\nx.tif,1\n")
    for name in ("a", "all_files_2"):
        np.save(batch.inputs / f"{name}.npy", BAR)
    assert batch.run(OBJECTS) == batch.run(OBJECTS, "--skip-existing") == 0
    assert list(batch.table("all_files")) == ["file", "mine"]
    assert (len(batch.table("all_files_2")), len(batch.table("all_files_3"))) == (1, 2)
    assert batch.run(OBJECTS, "--skip-existing", "--table", batch.outputs / "all_files.csv") == 1
    assert batch.run(OBJECTS, "--skip-existing", "--table", tmp_path / "mine.csv") == 0
    assert len(pd.read_csv(tmp_path / "mine.csv")) == 2

"""Our OME files, as the standards' own models read them."""

import ome_types
import pytest
import zarr
from ome_zarr_models import v04, v05

from napari_maxtree._files.header import plain_header
from napari_maxtree._files.image_file import open_images
from napari_maxtree._files.ome_zarr import as_ome_zarr
from napari_maxtree._files.pyramid import add_levels
from napari_maxtree._files.zarr_store import create_store
from oracles import at_least
from scenes import IN_PARTS, noise, write_ome, write_ome_zarr

CHANNELS = [("DAPI", "0000FF"), ("GFP", "00FF00")]


@pytest.mark.parametrize("options", [[], IN_PARTS[1], ["--channel", "GFP"]])
@pytest.mark.parametrize("output", ["filtered", "labels"])
@pytest.mark.parametrize(("version", "model"), [(2, v04.Image), (3, v05.Image)])
def test_ome_zarr(batch, version, model, output, options):
    pixels, shift = noise(3, 2, 30, 40), [0, 0, 5, 6]
    write_ome_zarr(batch.inputs / "a.zarr", pixels, "tcyx", [1, 1, 2, 3], version, shift, CHANNELS)
    assert batch.run(at_least(9, output=output), *options) == 0
    image = model.from_zarr(zarr.open_group(batch.outputs / "a.zarr", mode="r"))
    attributes = image.attributes.model_dump()
    attributes = attributes.get("ome", attributes)
    channels = [(each["label"], each["color"]) for each in attributes["omero"]["channels"]]
    assert channels == CHANNELS["GFP" in options :]
    (level,) = attributes["multiscales"][0]["datasets"]
    assert level["coordinateTransformations"][1]["translation"] == shift
    assert (batch.outputs / "a.zarr/0" / ("0/0/0/0" if version == 2 else "c/0/0/0/0")).is_file()


@pytest.mark.parametrize("output", ["filtered", "labels"])
@pytest.mark.parametrize(("version", "model"), [(2, v04.Image), (3, v05.Image)])
def test_a_pyramid(batch, version, model, output):
    pixels, shift = noise(2, 6, 4100), [0, 5, 6]
    write_ome_zarr(batch.inputs / "a.zarr", pixels, "cyx", [1, 2, 2], version, shift, CHANNELS)
    assert batch.run(at_least(9, output=output)) == 0
    image = model.from_zarr(zarr.open_group(batch.outputs / "a.zarr", mode="r"))
    assert sorted(image.members) == list("01234")
    assert open_images(batch.outputs / "a.zarr")[0].levels[-1].shape == (2, 1, 257)


@pytest.mark.parametrize(
    ("labels", "space", "unit", "names", "types"),
    [
        ("0 1", (0, 1), "pixel", "y x", "space space"),
        ("-3 -2 -1", (0, 1, 2), "micrometer", "z y x", "space space space"),
        ("-3 -2 -1", (1, 2), "pixel", "q y x", "other space space"),
        ("-3 -2 -1", (1, 2), "angstrom", "z y x", "space space space"),
        ("t y x", (0, 1, 2), "pixel", "t y x", "time space space"),
        ("z row col", (1, 2), "pixel", "z y x", "space space space"),
        ("u v", (-2, -1), "degree", "u v", "space space"),
        ("wavelength y x", (0, 1, 2), "pixel", "e y x", "spectrum space space"),
        ("0 channel 2 3", (2, 3), "pixel", "t c y x", "time channel space space"),
        ("0 1 2 3 4", (3, 4), "pixel", "t q z y x", "time other space space space"),
    ],
)
def test_a_layer_as_ome_zarr(tmp_path, labels, space, unit, names, types):
    shape, path = (*[2] * labels.count(" "), 4100), tmp_path / "a.zarr"
    sizes = dict.fromkeys(range(len(shape)), (3, unit))
    header = plain_header(shape, "u1", labels.split()).calibrated(sizes).starting_at(sizes)
    header = as_ome_zarr(header, space)
    create_store(path, header, chunks=(*shape[:-1], 1000))[...] = 7
    add_levels(path, header)
    (multiscale,) = v05.Image.from_zarr(zarr.open_group(path, mode="r")).ome_attributes.multiscales
    assert [axis.name for axis in multiscale.axes] == names.split()
    assert [axis.type for axis in multiscale.axes] == types.split()
    assert multiscale.axes[-1].unit == (None if unit == "pixel" else unit)
    scale, shift = multiscale.datasets[-1].coordinateTransformations
    assert (scale.scale[-1], shift.translation[-1]) == (3 * 16, 3 + 3 * 7.5)
    assert (open_images(path)[0].levels[-1][()] == 7).all()


@pytest.mark.parametrize("options", [[], ["--channel", "GFP"]])
def test_ome_tiff(batch, options):
    channels = {"Name": ["<DAPI>", "GFP"], "Color": [65535, -16776961]}
    planes = [{"PositionX": 5, "PositionXUnit": "mm", "PositionZ": z} for z in range(10)]
    write_ome(
        batch.inputs / "a.ome.tif",
        noise(2, 5, 12, 16),
        "CZYX",
        3,
        "Å",
        Channel=channels,
        Plane=planes,
    )
    assert batch.run(at_least(9, output="labels"), *options) == 0
    pixels = ome_types.from_tiff(batch.outputs / "a.ome.tif", validate=True).images[0].pixels
    found = [(each.name, each.color.as_rgb_tuple()[:3]) for each in pixels.channels]
    assert found == [("<DAPI>", (0, 0, 255)), ("GFP", (255, 0, 0))][bool(options) :]
    assert (pixels.physical_size_z, pixels.physical_size_z_unit.value) == (3, "Å")
    assert (pixels.planes[0].position_x, pixels.planes[0].position_x_unit.value) == (5, "mm")

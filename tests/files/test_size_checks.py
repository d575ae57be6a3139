"""Headers that claim more than their files hold are refused before any work."""

import struct
import zlib

import nibabel
import numpy as np
import pytest
import tifffile
import zarr
from PIL import Image

from napari_maxtree._files.image_file import open_images
from oracles import at_least
from scenes import BAR, write_fits, write_ome


@pytest.mark.parametrize("side", [400_000, 30_000])
@pytest.mark.parametrize("options", [{}, {"tile": (16, 16)}, {"compression": "zlib"}])
def test_a_tiff(tmp_path, side, options):
    tifffile.imwrite(tmp_path / "a.tif", BAR, metadata=None, **options)
    with tifffile.TiffFile(tmp_path / "a.tif", mode="r+") as file:
        for tag in ("ImageWidth", "ImageLength", "RowsPerStrip")[: 2 if "tile" in options else 3]:
            file.pages[0].tags[tag].overwrite(side, dtype="I")
    with pytest.raises(OSError, match=f"claims {side:,} × {side:,} pixels"):
        open_images(tmp_path / "a.tif")


def test_other_formats(batch):
    write_ome(batch.inputs / "a.ome.tif", BAR, "YX")
    xml = tifffile.tiffcomment(batch.inputs / "a.ome.tif").replace('SizeT="1"', f'SizeT="{10**10}"')
    tifffile.tiffcomment(batch.inputs / "a.ome.tif", xml.encode())
    Image.fromarray(BAR).save(png := batch.inputs / "b.png")
    start = b"IHDR" + struct.pack(">II", 40_000, 40_000) + png.read_bytes()[24:29]
    png.write_bytes(
        png.read_bytes()[:12] + start + struct.pack(">I", zlib.crc32(start)) + png.read_bytes()[33:]
    )
    write_fits(sky := batch.inputs / "c.fits", BAR)
    sky.write_bytes(
        sky.read_bytes()
        .replace(b"        16", b"  40000000", 2)
        .replace(b"  40000000", b"        16", 1)
    )
    header = nibabel.Nifti1Header()
    header.set_data_shape((30_000,) * 3)
    (batch.inputs / "d.nii").write_bytes(header.binaryblock + bytes(99))
    zarr.create_array(batch.inputs / "e.zarr", shape=(10**6,) * 3, dtype="u1", chunks=(64,) * 3)
    assert batch.run(at_least(9)) == 1
    assert batch.printed.count("its header claims") == 5


def test_too_many_frames(batch):
    names = {"dimension_names": list("tyx"), "chunks": (999, 9, 9)}
    zarr.create_array(batch.inputs / "a.zarr", shape=(10**9, 9, 9), dtype="u1", **names)
    assert batch.run(at_least(9)) == 1
    assert "the limit is 1,000,000" in batch.printed


def test_a_png_of_200_megapixels_is_read(tmp_path):
    picture = Image.new("1", (20_000, 10_000))
    picture.putpixel((19_999, 7), 1)
    picture.save(tmp_path / "a.png", compress_level=1)
    assert np.argwhere(open_images(tmp_path / "a.png")[0][()]).tolist() == [[7, 19_999]]

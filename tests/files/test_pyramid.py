"""The coarser levels of OME-Zarr results, and OME-Zarr for a layer."""

import pickle
import tracemalloc
import warnings
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
import zarr
from skimage.measure import block_reduce
from skimage.transform import downscale_local_mean

from napari_maxtree._files import pyramid, pyramid_level
from napari_maxtree._files.downsampling import downsample_by_mean
from napari_maxtree._files.header import plain_header
from napari_maxtree._files.image_file import open_images
from napari_maxtree._files.ome_zarr import as_ome_zarr
from napari_maxtree._files.zarr_store import ZARR, create_store
from oracles import at_least
from scenes import equal, noise, write_ome_zarr


@pytest.fixture
def small(monkeypatch):
    monkeypatch.setattr(pyramid, "_LONGEST_SIDE", 16)
    monkeypatch.setattr(pyramid, "_COARSEST_SIDE", 8)
    monkeypatch.setattr(pyramid_level, "_BLOCK_BYTES", 1024)
    monkeypatch.setattr(pyramid_level, "_PIXELS_AT_ONCE", 20)


def header_of(tmp_path, pixels, axes, scale, *more, **options):
    write_ome_zarr(tmp_path / "in.zarr", pixels, axes, scale, *more, **options)
    return open_images(tmp_path / "in.zarr")[0].header


def written(tmp_path, pixels, header):
    ZARR.write(tmp_path / "out.zarr", pixels, header)
    return open_images(tmp_path / "out.zarr")[0].levels


def nan_mean(pixels, factors):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return block_reduce(pixels.astype(float), factors, np.nanmean, np.nan)


@pytest.mark.parametrize(("version", "shards"), [(2, None), (3, None), (3, (2, 6, 10, 14))])
def test_each_level_is_the_mean_of_the_one_before(tmp_path, small, version, shards):
    pixels, layout = noise(2, 9, 21, 37, dtype="u2"), {"chunks": (1, 3, 5, 7), "shards": shards}
    header = header_of(tmp_path, pixels, "czyx", [1, 2, 1, 1], version, **layout)
    found = written(tmp_path, pixels, header)
    assert [each.shape[1:] for each in found] == [(9, 21, 37), (9, 11, 19), (5, 6, 10), (3, 3, 5)]
    for at, factors in enumerate([(1, 1, 2, 2), (1, 2, 2, 2), (1, 2, 2, 2)]):
        equal(found[at + 1][()], np.rint(nan_mean(found[at][()], factors)).astype("u2"))
    assert bool(zarr.open(tmp_path / "out.zarr")["3"].shards) == bool(shards)


@pytest.mark.parametrize("has_objects", [False, True])
def test_a_pixel_lies_where_its_value_came_from(tmp_path, small, has_objects):
    """Each pixel's value is a sum of its own coordinates, which a mean or a pick keeps true."""
    scale, shift, weights = np.array([3, 0.5, 0.75]), np.array([7, -20, 5]), [1, 10, 100]
    pixels = (np.moveaxis(np.indices((8, 32, 64)), 0, -1) * scale + shift) @ weights
    header = header_of(tmp_path, pixels, "zyx", scale.tolist(), 3, shift.tolist())
    found = written(tmp_path, pixels, replace(header, has_objects=has_objects))
    assert len(found) > 3
    for level in found:
        place, indices = level.header.place, np.moveaxis(np.indices(level.shape), 0, -1)
        np.testing.assert_allclose(level[()], (indices @ place.matrix + place.origin) @ weights)


def test_labels_are_never_averaged(tmp_path, small):
    pixels = noise(1, 33, 35, dtype="i4")
    header = replace(header_of(tmp_path, pixels, "zyx", [0.01, 1, 1]), has_objects=True)
    found = written(tmp_path, pixels, header)
    assert len(found) == 4
    for at, level in enumerate(found):
        equal(level[()], pixels[:, :: 2**at, :: 2**at])


@pytest.mark.parametrize("dtype", ["u1", "i1", ">u2", "i4", "u4", "i8", ">i8", "u8"])
def test_integers_are_exact_up_to_their_ends(dtype):
    ends = np.iinfo(dtype)
    values = np.array([ends.min, ends.min + 1, 3, ends.max - 2, ends.max], dtype)
    pixels = np.random.default_rng(0).choice(values, (31, 31))
    for (y, x), mean in np.ndenumerate(downsample_by_mean(pixels, (2, 2), None)):
        group = pixels[2 * y : 2 * y + 2, 2 * x : 2 * x + 2].ravel().tolist()
        assert int(mean) == round(Fraction(sum(group), len(group)))


@pytest.mark.parametrize("dtype", ["f2", "f4", "f8"])
def test_floats_leave_out_nan_and_do_not_overflow(dtype):
    most, nan, inf = np.finfo(dtype).max, np.nan, np.inf
    pixels = np.array([most, most, nan, 3, nan, nan, inf, 1, inf, -inf, 1, 2, 5], dtype)
    equal(downsample_by_mean(pixels, (2,), None), np.array([most, 3, nan, inf, nan, 1.5, 5], dtype))


def test_a_mask_goes_by_majority():
    pixels = noise(12, 12) % 2 == 0
    equal(downsample_by_mean(pixels, (2, 2), None), downscale_local_mean(pixels * 1.0, 2) >= 0.5)


def test_the_mark_for_no_data_is_neither_averaged_nor_made(tmp_path, small):
    pixels = np.tile(np.array([-1, -1, -1, 8, -2, 0, 4, 6], "i2"), (2, 3))
    header = header_of(tmp_path, pixels, "yx", [1, 1]).with_no_data(-1)
    assert written(tmp_path, pixels, header)[1][0, :4].tolist() == [-1, 8, 0, 5]
    assert zarr.open(tmp_path / "out.zarr")["1"].fill_value == -1


@pytest.mark.parametrize(
    ("version", "axes", "paths"),
    [
        ("0.1", None, ["s0", "s1"]),
        ("0.2", None, ["full", "1"]),
        ("0.3", list("tczyx"), ["scale9/image", "scale10/image"]),
    ],
)
def test_an_old_pyramid_stays_one(batch, version, axes, paths):
    datasets = [{"path": paths[0]}, {"path": "other"}]
    multiscale = {"version": version, "datasets": datasets, "metadata": {"method": "gaussian"}}
    attributes = {"multiscales": [multiscale | ({"axes": axes} if axes else {})]}
    group = zarr.create_group(batch.inputs / "a.zarr", zarr_format=2, attributes=attributes)
    group.create_array(paths[0], data=noise(2, 1, 1, 20, 30, dtype="f4"))
    group.create_array("other", data=noise(2, 1, 1, 5, 8, dtype="f4"))
    assert batch.run(at_least(9)) == 0
    finest, coarser = open_images(batch.outputs / "a.zarr")[0].levels
    np.testing.assert_allclose(coarser[()], downscale_local_mean(finest[()], (1, 1, 1, 2, 2)), 1e-6)
    (multiscale,) = zarr.open(batch.outputs / "a.zarr").attrs["multiscales"]
    assert multiscale["datasets"] == [{"path": path} for path in paths]
    assert "metadata" not in multiscale
    chunk = "0.0.0.0.0" if version == "0.1" else "0/0/0/0/0"
    assert (batch.outputs / "a.zarr" / paths[1] / chunk).is_file()


@pytest.mark.parametrize(
    ("shape", "labels", "large"),
    [
        ((4096, 4096), "YX", False),
        ((2, 4097), "YX", True),
        ((256, 512, 512), "ZYX", False),
        ((257, 512, 512), "ZYX", True),
        ((5000, 512, 512), "TYX", False),
    ],
)
def test_what_is_large(shape, labels, large):
    assert pyramid.is_large(plain_header(shape, "u1", labels)) == large


def test_a_small_image_and_a_plain_array_get_no_levels(tmp_path):
    pixels = noise(2, 4096)
    assert len(written(tmp_path, pixels, header_of(tmp_path, pixels, "yx", [1, 1]))) == 1
    ZARR.write(tmp_path / "plain.zarr", noise(2, 5000), plain_header((2, 5000), "u1"))
    assert isinstance(zarr.open(tmp_path / "plain.zarr"), zarr.Array)


@pytest.mark.parametrize("shards", [None, (10, 21), (100, 140)])
def test_tasks_pickle_and_share_no_file(tmp_path, small, shards):
    pixels, path = noise(100, 140, dtype="f8") + 1, tmp_path / "out.zarr"
    header = header_of(tmp_path, pixels, "yx", [1, 1], 3, chunks=(5, 7), shards=shards)
    create_store(path, header)[...] = pixels
    counts = []

    def files():
        return {each: each.read_bytes() for each in path.glob("[1-9]/c/*/*")}

    def run(tasks):
        counts.append(len(tasks))
        for task in reversed(tasks):
            before = files()
            pickle.loads(pickle.dumps(task))()
            assert files().items() > before.items()

    pyramid.add_levels(path, header, run)
    assert len(counts) == 5
    assert counts[0] > 10
    equal(zarr.open(path)["1"][:], downscale_local_mean(pixels, 2))


def test_a_task_holds_little_of_a_large_volume(tmp_path):
    header = as_ome_zarr(plain_header((256, 520, 512), "f4"), (0, 1, 2))
    store = create_store(tmp_path / "a.zarr", header, chunks=(64,) * 3, shards=(256, 576, 512))
    store[:64, :64, :64] = 3
    tracemalloc.start()
    try:
        pyramid.add_levels(tmp_path / "a.zarr", header)
        assert tracemalloc.get_traced_memory()[1] < 50e6
    finally:
        tracemalloc.stop()
    _, coarser = open_images(tmp_path / "a.zarr")[0].levels
    assert (coarser.shape, coarser[()].sum()) == ((128, 260, 256), 3 * 32**3)


@pytest.mark.parametrize(
    ("labels", "space"),
    [
        ("0", (0,)),
        ("y x c", (0, 1)),
        ("0 1 2", (0, 1)),
        ("c t y x", (2, 3)),
        ("t x", (0, 1)),
        ("x x", (0, 1)),
        ("0 1 2 3", (0, 1, 2, 3)),
        ("0 1 2 3 4 5", (3, 4, 5)),
    ],
)
def test_axes_that_ome_zarr_cannot_describe(labels, space):
    header = plain_header((6,) * len(labels.split()), "u1", labels.split())
    assert as_ome_zarr(header, space) is header


def test_a_layers_sizes_and_origin_are_read_back(tmp_path, small):
    pixels, units = noise(30, 20, 20), ["millisecond", "nanometer", "micrometer"]
    header = plain_header(pixels.shape, pixels.dtype, ["-3", "-2", "-1"])
    header = header.calibrated(dict(enumerate(zip([40, 500, 0.5], units, strict=True))))
    header = header.starting_at(dict(enumerate(zip([80, 3000, -4], units, strict=True))))
    found = written(tmp_path, pixels, as_ome_zarr(header, (1, 2)))
    axes = [(axis.name, axis.step, axis.unit) for axis in found[0].header.axes]
    assert axes == [("T", 40, "ms"), ("Y", 0.5, "µm"), ("X", 0.5, "µm")]
    assert found[0].header.place.origin.tolist() == [80, 3, -4]
    assert [each.shape for each in found] == [(30, 20, 20), (30, 10, 10), (30, 5, 5)]

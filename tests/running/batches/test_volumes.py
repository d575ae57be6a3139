"""The command on volumes that exceed its memory: the same labels and table as without a limit."""

import numpy as np
import pandas as pd
import pytest
import tifffile
import zarr
from skimage import data

import napari_maxtree as mt
from napari_maxtree._attributes.definition import AttributeSpec
from napari_maxtree._files import pyramid
from napari_maxtree._files.image_file import open_images
from oracles import at_least
from scenes import equal, write_ome_zarr

STACK = data.camera().reshape(2, 2, 16, 64, 64)
LABELS = at_least(6, output="labels", which="innermost")


def both_ways(batch, recipe, name, memory, *options):
    """Return what the limited run printed."""
    outputs = []
    for limit in ([], ["--memory", memory]):
        assert batch.run(recipe, "--overwrite", *options, *limit) == 0
        outputs.append((open_images(batch.outputs / name)[0][()], batch.table()))
    equal(outputs[1][0], outputs[0][0])
    pd.testing.assert_frame_equal(outputs[1][1], outputs[0][1])
    assert len(outputs[0][1]) > 20
    return batch.printed


@pytest.mark.parametrize("options", [[], ["--channel", "cells"]])
def test_time_points_and_channels_of_an_ome_zarr(batch, options):
    described = {"shift": [0, 0, 5, 6, 7], "channels": [("dye", "FF0000"), ("cells", "00FF00")]}
    path, chunks = batch.inputs / "a.zarr", (1, 1, 8, 16, 16)
    write_ome_zarr(path, STACK, "tczyx", [1, 1, 2, 0.5, 0.5], chunks=chunks, **described)
    both_ways(batch, LABELS, "a.zarr", "900kB", *options)
    assert ("intensity_sum [dye]" in batch.table()) == bool(options)


def test_a_colour_picture(batch):
    tifffile.imwrite(batch.inputs / "a.tif", data.astronaut()[:200, :250], tile=(64, 64))
    both_ways(batch, LABELS.replace(channel="green"), "a.tif", "400kB")


@pytest.mark.parametrize("finds", ["blobs", "spots"])
def test_a_finder(batch, finds):
    image = data.coins() if finds == "blobs" else data.hubble_deep_field()[:300, :300, 1]
    zarr.create_array(batch.inputs / "a.zarr", data=image, chunks=(64, 64))
    assert "objects; diameter" in both_ways(batch, mt.Recipe.preset(finds), "a.zarr", "4MB")


def test_a_users_column_is_left_out_with_a_note(batch, monkeypatch):
    monkeypatch.setattr(
        "napari_maxtree._running.plan.registered_attributes",
        lambda: {"own": AttributeSpec("", "", "", len)},
    )
    np.save(batch.inputs / "a.npy", data.coins())
    assert batch.run(LABELS, "--memory", "1MB") == 0
    assert "its table has no own" in batch.printed


def test_a_large_result_is_a_pyramid(batch, monkeypatch):
    monkeypatch.setattr(pyramid, "_MOST_PIXELS", 1000)
    monkeypatch.setattr(pyramid, "_COARSEST_SIDE", 16)
    write_ome_zarr(batch.inputs / "a.zarr", STACK[0, 0], "zyx", [1, 1, 1], chunks=(8, 16, 16))
    assert batch.run(LABELS, "--memory", "900kB") == 0
    levels = open_images(batch.outputs / "a.zarr")[0].levels
    assert len(levels) == 3
    equal(levels[2][()], LABELS.apply(STACK[0, 0])[::4, ::4, ::4])

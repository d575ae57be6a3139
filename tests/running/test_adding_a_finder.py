"""One new row of FINDER_TABLE is a whole finder."""

import logging

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import tifffile

import napari_maxtree as mt
from napari_maxtree._cli import main
from napari_maxtree._recipes.finders import FINDER_TABLE, FinderSpec, finder_of
from napari_maxtree._running.diameters import example_diameter

IMAGE = np.zeros((40, 60), np.uint8)
IMAGE[4:14, 4:14] = IMAGE[15:25, 25:35] = 200  # two tiles
IMAGE[30:33, 50:53] = 200  # and a chip
TILES = np.zeros(IMAGE.shape, np.int32)
TILES[4:14, 4:14], TILES[15:25, 25:35] = 1, 2


def longest_bright_run(context):
    return float((context.original > 0).sum(axis=1).max())


@pytest.fixture(autouse=True)
def _tile_finder(monkeypatch):
    row = FinderSpec(
        "Find tiles",
        "Outline square tiles.",
        "The side of a tile.",
        {"criteria": [{"attribute": "area", "relative_to": "size", "min": 0.5}]},
        diameter_from_image=longest_bright_run,
        usual_pixels=7,
        diameter_from_example=lambda mask, spacing: mask.sum() ** 0.5 * spacing[0],
    )
    monkeypatch.setitem(FINDER_TABLE, "tiles", row)


@pytest.mark.parametrize(
    ("image", "labels", "message"),
    [
        (IMAGE, TILES, "Estimated a diameter of 10."),
        (0 * IMAGE, 0 * TILES, "Guessed a diameter of 7, as the image gave no estimate."),
    ],
)
def test_its_preset_takes_the_rows_estimate_or_usual_size(image, labels, message, caplog):
    with caplog.at_level(logging.INFO, "napari_maxtree"):
        np.testing.assert_array_equal(mt.Recipe.preset("tiles").apply(image), labels)
    assert caplog.messages == [message]


def test_it_runs_by_chunks():
    labels = mt.Recipe.preset("tiles").apply(da.from_array(IMAGE, (20, 30)))
    np.testing.assert_array_equal(labels.compute(), TILES)


def test_any_recipe_may_name_it():
    assert finder_of(mt.Recipe(finds="tiles")).diameter_help == "The side of a tile."
    assert finder_of(mt.Recipe()) is FINDER_TABLE["blobs"]
    assert example_diameter("tiles", TILES == 1, (0.5, 0.5)) == 5


def test_it_is_saved_and_loaded(tmp_path):
    mt.Recipe.preset("tiles").save(tmp_path / "tiles.json")
    loaded = mt.Recipe.load(tmp_path / "tiles.json")
    assert loaded == mt.Recipe.preset("tiles")
    np.testing.assert_array_equal(loaded.apply(IMAGE), TILES)


def test_the_command_offers_and_runs_it(tmp_path, capsys):
    with pytest.raises(SystemExit):
        main(["--help"])
    assert "vessels or tiles" in " ".join(capsys.readouterr().out.split())

    tifffile.imwrite(tmp_path / "floor.tif", IMAGE)
    results = tmp_path / "results"
    assert main(["find", "tiles", str(tmp_path / "floor.tif"), "-o", str(results)]) == 0
    assert "2 objects; diameter 10 " in capsys.readouterr().out
    (labels,), (table,) = results.glob("*.tif"), results.glob("*.csv")
    np.testing.assert_array_equal(tifffile.imread(labels), TILES)
    assert len(pd.read_csv(table)) == 2

"""The command line: what it may overwrite, and how it stops."""

import os
import signal
import subprocess
import sys
import threading
import time

import numpy as np
import pytest
import tifffile
import zarr
from skimage import data

from napari_maxtree._running.batches.file_job import FileJob, FileOutcome
from oracles import at_least

COINS, VOLUME = data.coins(), data.camera().reshape(64, 64, 64)
equal = np.testing.assert_array_equal


def test_nothing_is_overwritten_unasked(batch):
    np.save(batch.inputs / "a.npy", COINS)
    assert batch.run(at_least(9)) == 0
    np.save(batch.inputs / "b.npy", COINS)
    assert batch.run(at_least(99), "--skip-existing") == 0
    assert "1 skipped" in batch.printed
    assert batch.run(at_least(500)) == 1
    assert "exists already" in batch.printed
    equal(np.load(batch.outputs / "a.npy"), at_least(9).apply(COINS))
    equal(np.load(batch.outputs / "b.npy"), at_least(99).apply(COINS))
    assert batch.run(at_least(500), "--overwrite") == 0
    equal(np.load(batch.outputs / "a.npy"), at_least(500).apply(COINS))


def test_labels_without_their_table_do_not_count_as_done(batch):
    np.save(batch.inputs / "a.npy", COINS)
    assert batch.run(at_least(9)) == 0
    assert batch.run(at_least(9, output="labels"), "--skip-existing") == 1
    assert "but not its table" in batch.printed


def test_an_input_is_never_overwritten(batch):
    np.save(batch.inputs / "a.npy", COINS)
    batch.outputs.symlink_to(batch.inputs)
    assert batch.run(at_least(9), "--overwrite") == 1
    assert "is an input" in batch.printed
    equal(np.load(batch.inputs / "a.npy"), COINS)


def test_two_inputs_of_one_name(batch, tmp_path):
    np.save(batch.inputs / "a.npy", COINS)
    np.save(tmp_path / "a.npy", COINS.T)
    assert batch.run(at_least(9), tmp_path / "a.npy", batch.inputs / "a.npy", "--overwrite") == 1
    assert f"is also that of {batch.inputs / 'a.npy'}" in batch.printed
    equal(np.load(batch.outputs / "a.npy"), at_least(9).apply(COINS))


def test_a_missing_calibration_is_not_guessed(batch):
    np.save(batch.inputs / "a.npy", COINS)
    recipe = at_least(9, units="physical")
    assert batch.run(recipe) == 1
    assert "no calibration" in batch.printed
    assert batch.run(recipe, "--spacing", "0.5,0.25") == 0
    equal(np.load(batch.outputs / "a.npy"), at_least(72).apply(COINS))


def test_missing_inputs_and_impossible_work_are_explained(batch, tmp_path):
    assert batch.run(at_least(9), tmp_path / "typo.tif") == 1
    assert "no image of a known format" in batch.printed
    assert "There is no file" in batch.printed
    np.save(batch.inputs / "a.npy", COINS)
    assert batch.run(at_least(9, kind="shapes"), "--memory", "1MB") == 1
    assert "Chunks cannot give the tree of shapes" in batch.printed
    assert batch.written == []


def test_memory_limits_how_many_files_run_at_once(batch, monkeypatch):
    for name in "abcdef":
        np.save(batch.inputs / f"{name}.npy", COINS)
    threads = set()

    def run_whole(*_):
        threads.add(threading.get_ident())
        time.sleep(0.1)
        return FileOutcome([])

    monkeypatch.setattr(FileJob, "run_whole", run_whole)
    assert batch.run(at_least(9), "--workers", 4, "--memory", "5MB") == 0
    assert len(threads) == 2


def test_it_needs_no_display_and_no_qt(batch):
    tifffile.imwrite(batch.inputs / "a.tif", COINS)
    script = f"""
import sys
from napari_maxtree._cli import main
assert main({batch.arguments(at_least(99, "level", output="labels"))!r}) == 0
assert not {{"napari", "qtpy", "PyQt6", "PySide6"}} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", script], check=True, env={**os.environ, "DISPLAY": ""})


@pytest.mark.parametrize("how", [signal.SIGTERM, signal.SIGKILL])
def test_an_interrupted_run_leaves_nothing_that_looks_finished(batch, how):
    zarr.create_array(batch.inputs / "a.zarr", data=np.tile(VOLUME, (3, 3, 3)), chunks=(16,) * 3)
    arguments = batch.arguments(at_least(50), "--memory", "1MB")
    with subprocess.Popen([sys.executable, "-m", "napari_maxtree", *arguments]) as process:
        while process.poll() is None and not list(batch.outputs.glob(".*/zarr.json")):
            time.sleep(0.01)
        process.send_signal(how)
    assert process.returncode == (130 if how == signal.SIGTERM else -9)
    assert all(name.endswith(".partial") and how == signal.SIGKILL for name in batch.written)

"""Workers in processes of their own, which may die or run short of memory."""

import os
import signal
import time

import dask
import dask.array as da
import numpy as np
import pandas as pd
import pytest
import tifffile
import zarr
from distributed import Client, LocalCluster, WorkerPlugin
from skimage import data

import napari_maxtree as mt
from oracles import at_least

COINS, VOLUME = data.coins(), data.camera().reshape(64, 64, 64)
LABELS = at_least(5, output="labels", which="innermost")
LOCAL = {
    "host": "127.0.0.1",
    "dashboard_address": None,
    "silence_logs": 50,
    "threads_per_worker": 1,
}
equal = np.testing.assert_array_equal


@pytest.fixture(scope="module")
def cluster():
    # Or it gives a worker up for good, if one kill comes 15 s after another.
    patient = dask.config.set({"distributed.deploy.lost-worker-timeout": "1h"})
    with patient, LocalCluster(n_workers=2, **LOCAL) as started:
        yield started


def test_a_batch_on_a_cluster(batch, cluster):
    np.save(batch.inputs / "small.npy", COINS[:99])
    tifffile.imwrite(batch.inputs / "frames.tif", VOLUME, metadata={"axes": "TYX"})
    zarr.create_array(batch.inputs / "chunks.zarr", data=VOLUME, chunks=(16,) * 3)
    (batch.inputs / "bad.png").write_text("no picture")
    with Client(cluster, set_as_default=False) as client:
        options = ["--scheduler", cluster.scheduler_address, "--memory", "600kB"]
        status = batch.run(at_least(50), *options)
        executed = client.run(lambda dask_worker: dask_worker.state.executed_count)
    assert sum(executed.values()) > 64
    assert (status, batch.written) == (1, ["chunks.zarr", "frames.tif", "small.npy"])
    equal(zarr.open(batch.outputs / "chunks.zarr")[:], at_least(50).apply(VOLUME))
    equal(tifffile.imread(batch.outputs / "frames.tif"), at_least(50, axes=[1, 2]).apply(VOLUME))


@pytest.mark.parametrize("steps", [[], [{"step": "gaussian"}]])
def test_a_persisted_array_on_a_cluster(cluster, steps):
    recipe, pixels = at_least(50, prepare=steps), VOLUME.astype("f4")
    with Client(cluster):
        held = da.from_array(pixels, (16, 32, 32)).persist()
        equal(recipe.apply(held).compute(), recipe.apply(pixels))
        equal(recipe.apply(held[5:] + 1).compute(), recipe.apply(pixels[5:] + 1))


@pytest.mark.long
@pytest.mark.parametrize("reads_before", [20, 27 + 10], ids=["first pass", "second pass"])
def test_killing_a_worker_changes_nothing(cluster, tmp_path, reads_before):
    def read(block):
        (tmp_path / f"read {time.time_ns()}").touch()
        if len(os.listdir(tmp_path)) > reads_before:
            try:
                (tmp_path / "killed").touch(exist_ok=False)
            except FileExistsError:
                return block
            os.kill(os.getpid(), signal.SIGKILL)
        return block

    recipe = at_least(0.4, "elongation", rule="viterbi")
    lazy = recipe.apply(da.from_array(VOLUME, 22).map_blocks(read, meta=VOLUME[:0, :0, :0]))
    with Client(cluster):
        equal(lazy.compute(), recipe.apply(VOLUME))
    assert (tmp_path / "killed").exists()


def test_a_users_attribute_travels_to_the_workers(cluster):
    with Client(cluster):
        for name in ("box_x", "box_y"):
            mt.register_attribute("reach", lambda tree, name=name: tree.attribute(name))
            lazy = at_least(20, "reach").apply(da.from_array(COINS, 99))
            equal(lazy.compute(), at_least(20, name).apply(COINS))


class Killer(WorkerPlugin):
    """The first worker to finish its third task of one step dies."""

    name = "killer"

    def __init__(self, step, mark):
        self.prefix, self.mark, self.count = f"maxtree-{step}-", mark, 0

    def transition(self, key, start, finish, **_):
        self.count += finish == "memory" and start == "executing" and key[0].startswith(self.prefix)
        if self.count == 3:
            try:
                self.mark.touch(exist_ok=False)
            except FileExistsError:
                return
            os.kill(os.getpid(), signal.SIGKILL)


def check_labels_on(cluster, batch):
    zarr.create_array(batch.inputs / "a.zarr", data=VOLUME, chunks=(16,) * 3)
    assert batch.run(LABELS) == 0
    table = batch.table()
    options = "--scheduler", cluster.scheduler_address, "--memory", "600kB", "--overwrite"
    assert batch.run(LABELS, *options) == 0
    equal(zarr.open(batch.outputs / "a.zarr")[:], LABELS.apply(VOLUME))
    pd.testing.assert_frame_equal(batch.table(), table)


@pytest.mark.long
@pytest.mark.parametrize("step", ["merge", "write"])
def test_a_worker_killed_in_the_merges_or_the_writes_changes_nothing(
    cluster, batch, tmp_path, step
):
    with Client(cluster, set_as_default=False) as client:
        client.register_plugin(Killer(step, tmp_path / "killed"))
        check_labels_on(cluster, batch)
        client.wait_for_workers(2, timeout=300)
    assert (tmp_path / "killed").exists()


@pytest.mark.long
def test_workers_that_must_spill_still_finish(batch):
    settings = {"distributed.worker.memory.target": 1e-6, "distributed.worker.memory.spill": False}
    with (
        dask.config.set(settings),
        LocalCluster(n_workers=2, memory_limit="4GB", **LOCAL) as small,
        Client(small, set_as_default=False) as client,
    ):
        check_labels_on(small, batch)
        metrics = client.run(lambda dask_worker: dict(dask_worker.data.cumulative_metrics))
    assert sum(each.get(("disk-read", "count"), 0) for each in metrics.values()) > 100

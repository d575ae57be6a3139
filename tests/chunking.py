"""Running by chunks, and comparing with the run in memory."""

import dask.array as da
import numpy as np
import pandas as pd

from napari_maxtree._recipes.requirements import result_dtype
from napari_maxtree._running.batches.block_layout import BlockLayout
from napari_maxtree._running.batches.scheduling import LocalScheduler
from napari_maxtree._running.batches.writing import ImagesToMeasure, write_frames, write_in_parts
from napari_maxtree._running.plan import make_plan
from napari_maxtree._running.stages import InputArrays


def assert_same_bits(lazy, expected, **options):
    assert isinstance(lazy, da.Array)
    result = lazy.compute(**options)
    assert (lazy.dtype, result.dtype, result.shape) == (*[expected.dtype] * 2, expected.shape)
    np.testing.assert_array_equal(result, expected)
    assert result.tobytes() == expected.tobytes()


def ragged(rng, shape):
    cuts = [
        np.flatnonzero(rng.random(side - 1) < rng.choice([0.25, 1], p=[0.85, 0.15]))
        for side in shape
    ]
    return tuple(
        tuple(np.diff([0, *(at + 1), side]).tolist()) for at, side in zip(cuts, shape, strict=True)
    )


def run(recipe, image, sides=None, spacing=None, mask=None, intensity=None, others=None):
    """Return the output and what was found out; by chunks if their ``sides`` are given."""
    images = ImagesToMeasure(InputArrays(image, mask, intensity), others or {})
    plan = make_plan(recipe, images.inputs, spacing)
    output = np.empty(image.shape, result_dtype(recipe, image.dtype))
    if sides is None:
        return output, *write_frames(plan, images, output, [(None,) * image.ndim])
    sides = tuple(np.broadcast_to(sides, image.ndim).tolist())
    blocks, scheduler = BlockLayout(sides, sides, 1, cuts_frames=True), LocalScheduler(1)
    return output, *write_in_parts(plan, images, output, blocks, scheduler, lambda _: None)


def assert_same_objects(recipe, image, sides, **options):
    (labels, facts), (expected, known) = (run(recipe, image, x, **options) for x in (sides, None))
    np.testing.assert_array_equal(labels, expected)
    assert (facts.diameter, list(facts.others)) == (known.diameter, list(known.others))
    tables = ([each.table, *each.others.values()] for each in (facts, known))
    for table, wanted in zip(*tables, strict=True):
        pd.testing.assert_frame_equal(table, wanted, rtol=1e-12, atol=1e-12)
    return facts

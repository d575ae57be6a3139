"""The clearance of a peak, against its definition in SciPy."""

import numpy as np
import pytest
from scipy import ndimage as ndi

import napari_maxtree as mt

CROSS = np.array([[0, 1, 0], [1, 0, 1], [0, 1, 0]], bool)
LINES = [(0, 4), (2, 4), (3, 3), (4, 2), (4, 0), (4, -2), (3, -3), (2, -4)]


def clearance_at(image, place, kind="max", **options):
    tree = mt.build_tree(image, kind, **options)
    return tree.attribute("clearance")[tree.node_map[place]]


def bump(place, sigmas=1.3, shape=(41, 41)):
    offsets = (np.moveaxis(np.indices(shape), 0, -1) - place) / sigmas
    return 100 * np.exp(-0.5 * (offsets**2).sum(axis=-1))


@pytest.mark.parametrize("seed", range(3))
def test_each_node_has_the_least_rise_of_its_clearest_peak(seed):
    image = np.pad(np.random.default_rng(seed).random((20, 24)), 10)

    def rise(image, place):
        smooth = ndi.gaussian_filter(image, 1)
        ends = [(smooth[*(place + line)], smooth[*(place - line)]) for line in np.array(LINES)]
        return smooth[*place] - max(map(min, ends))

    low, high = (each(image, footprint=CROSS) for each in (ndi.minimum_filter, ndi.maximum_filter))
    peaks = np.argwhere(image > high)
    rises = [max(rise(image.clip(low, high), at), rise(image, at) / 10, 0) for at in peaks]
    tree = mt.build_tree(image, connectivity=1)
    values = tree.attribute("clearance")
    assert values[tree.node_map[*peaks.T]] == pytest.approx(rises, abs=1e-3)
    assert values[0] == pytest.approx(max(rises), abs=1e-3)
    assert (values <= values[tree.node_parent]).all()


def test_a_neighbour_or_a_slope_does_no_harm_but_a_ridge_does():
    spot = bump((20, 20))
    alone = clearance_at(spot, (20, 20))
    assert clearance_at(spot + bump((20, 25)), (20, 20)) == pytest.approx(alone, rel=0.05)
    assert clearance_at(spot + 5 * np.arange(41), (20, 20)) == pytest.approx(alone, rel=0.1)
    assert clearance_at(bump((20, 20), (1.3, 15)), (20, 20)) < 0.1 * alone


@pytest.mark.parametrize("kind", ["min", "shapes"])
def test_a_pit_has_the_clearance_of_the_same_peak(kind):
    spot = bump((20, 20))
    assert clearance_at(-spot, (20, 20), kind) == pytest.approx(clearance_at(spot, (20, 20)))


def test_a_peak_beside_the_edge_or_missing_data_keeps_its_clearance():
    alone = clearance_at(bump((20, 20)), (20, 20))
    assert clearance_at(bump((2, 20)), (2, 20)) == pytest.approx(alone, rel=0.1)
    cut = np.where(np.arange(41) > 22, np.nan, bump((20, 20)))
    assert clearance_at(cut, (20, 20)) == pytest.approx(alone, rel=0.15)


@pytest.mark.parametrize("shape", [(1,), (1, 1), (5, 6), (2, 3, 4)])
def test_a_flat_image_has_no_clearance(shape):
    assert mt.build_tree(np.ones(shape)).attribute("clearance") == pytest.approx([0], abs=1e-9)

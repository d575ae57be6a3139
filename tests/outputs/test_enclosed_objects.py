"""The level that an object's contrast is measured from, if other objects surround it."""

import numpy as np
import pytest

import napari_maxtree as mt
from napari_maxtree._attributes.object_grey_levels import surrounding_levels, surroundings
from napari_maxtree._outputs.objects import LabelledObjects


def level_by_definition(labels, image, outside, label):
    background, others = [], []
    for y, x in np.argwhere(labels == label):
        for pixel in ((y - 1, x), (y + 1, x), (y, x - 1), (y, x + 1)):
            in_image = 0 <= pixel[0] < labels.shape[0] and 0 <= pixel[1] < labels.shape[1]
            if in_image and not outside[pixel] and labels[pixel] != label:
                (others if labels[pixel] else background).append(int(image[pixel]))
    neighbours = background or others
    return sum(neighbours) / len(neighbours) if neighbours else np.nan


@pytest.mark.parametrize("share_of_background", [0, 0.1, 0.5])
def test_other_objects_count_only_where_no_background_touches(share_of_background):
    random, shape, count = np.random.default_rng(0), (9, 11), 40
    image = random.integers(0, 4, shape, np.uint8)  # so that some backgrounds add up to 0
    outside = random.random(shape) < 0.1
    labels = random.integers(1, count, shape, np.int32)
    labels[outside | (random.random(shape) < share_of_background)] = 0
    found = surrounding_levels(surroundings(labels, image, outside, count))
    expected = [level_by_definition(labels, image, outside, label) for label in range(1, count)]
    np.testing.assert_array_equal(found[1:], expected)


def test_the_table_measures_an_enclosed_object_from_its_neighbours():
    image = np.uint8([[0, 10, 50, 30, 4]])
    labels = np.int32([[0, 1, 2, 3, 0]])
    tree = mt.build_tree(image)
    table = LabelledObjects(tree._components, labels, tree.node_map[0, 1:4]).table()
    expected = [10 - 0, 50 - (10 + 30) / 2, 30 - 4]
    assert table["contrast"].tolist() == expected
    assert table["gray_volume"].tolist() == expected

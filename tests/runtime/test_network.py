import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from napari_maxtree._runtime.network import Network


@settings(max_examples=20)
@given(st.lists(st.integers(1, 9), min_size=2, max_size=4), st.integers(1, 700))
def test_a_network_is_its_formula_wherever_a_sample_stands(units, count):
    rng = np.random.default_rng(count)
    sizes = zip(units[1:], np.add(units[:-1], 1), strict=True)
    network = Network([rng.normal(size=size).astype("f4") for size in sizes])
    features = expected = rng.normal(size=(units[0], count)).astype("f4")
    for place, layer in enumerate(network.layers):
        expected = layer[:, :-1] @ (expected.clip(0) if place else expected) + layer[:, -1:]
    outputs = network.outputs(features)
    np.testing.assert_allclose(outputs, expected, atol=1e-3)
    np.testing.assert_array_equal(network.outputs(features[:, ::-1]), outputs[:, ::-1])

"""Fitting a network with scikit-learn, as plain numbers."""

import warnings

import numpy as np
from sklearn.exceptions import ConvergenceWarning
from sklearn.neural_network import MLPRegressor

from napari_maxtree._runtime.network import Network

_SHARE_OF_EPOCHS_BY_RATE = {3e-3: 0.5, 1e-3: 0.3, 2e-4: 0.2}


def fitted_network(
    model: MLPRegressor,
    features: np.ndarray,
    targets: np.ndarray,
    epochs: int,
) -> Network:
    """``features`` has a row for each sample. The first layer takes in their standardisation."""
    centre, spread = features.mean(axis=0, dtype=float), features.std(axis=0, dtype=float) + 1e-3
    features = (features - centre.astype("f4")) / spread.astype("f4")
    model.set_params(batch_size=512, warm_start=True, n_iter_no_change=epochs, random_state=0)
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        for rate, share in _SHARE_OF_EPOCHS_BY_RATE.items():
            model.set_params(learning_rate_init=rate, max_iter=round(share * epochs))
            model.fit(features, targets)
    pairs = zip(model.coefs_, model.intercepts_, strict=True)
    layers = [np.c_[weights.T, biases] for weights, biases in pairs]
    layers[0][:, :-1] /= spread
    layers[0][:, -1] -= layers[0][:, :-1] @ centre
    return Network(layers)

"""Covariance estimates that weigh every day of the window alike."""

import numpy as np

from ssdfolio.arrays import Matrix


def sample_covariance(x: Matrix) -> Matrix:
    """Return the unbiased covariance (stocks, stocks) of returns (days, stocks)."""
    centred = x - x.mean(axis=0)
    return np.asarray(centred.T @ centred / (len(x) - 1))


def ledoit_wolf(x: Matrix) -> Matrix:
    """Return the covariance shrunk towards a multiple of the identity, by the rule of Ledoit and Wolf (2004)."""
    from sklearn.covariance import LedoitWolf

    return np.asarray(LedoitWolf(store_precision=False).fit(x).covariance_)

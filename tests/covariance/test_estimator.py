"""DCC inside skfolio."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import multivariate_normal
from skfolio.model_selection import WalkForward, cross_val_predict
from skfolio.optimization import MeanRisk
from skfolio.prior import EmpiricalPrior
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning

from ssdfolio import DCCCovariance, fit_dcc
from tests.covariance.markets import dcc_returns


def test_walk_forward_holds_the_least_variance_under_each_windows_forecast():
    returns = dcc_returns(days=360)
    model = MeanRisk(
        min_weights=None, max_weights=None, prior_estimator=EmpiricalPrior(covariance_estimator=DCCCovariance())
    )
    portfolios = cross_val_predict(model, returns, cv=WalkForward(train_size=300, test_size=20))
    assert len(portfolios) == 3
    for first, portfolio in zip((0, 20, 40), portfolios, strict=True):
        weights = np.linalg.solve(fit_dcc(returns.iloc[first : first + 300]).forecast, np.ones(4))
        assert_allclose(portfolio.weights, weights / weights.sum(), atol=1e-4)


def test_a_clone_keeps_the_estimator_and_sets_what_skfolio_expects():
    returns = dcc_returns()
    model = clone(DCCCovariance(estimator="composite")).fit(returns)
    forecast = fit_dcc(returns, estimator="composite").forecast
    assert_array_equal(model.covariance_, forecast)
    assert list(model.feature_names_in_) == list(returns)
    assert model.dcc_.estimator == "composite"
    assert model.score(returns) == pytest.approx(multivariate_normal.logpdf(returns, returns.mean(), forecast).mean())


def test_a_fallback_warns():
    returns = dcc_returns()
    with pytest.warns(ConvergenceWarning, match="COPY: it moves exactly as S0"):
        DCCCovariance().fit(returns.assign(COPY=returns["S0"]))


def test_a_clone_keeps_the_variant():
    returns = dcc_returns(g=0.05, nu=6, gamma=0.1)
    variant = {"margins": "gjr", "distribution": "t", "asymmetric": True, "horizon": 21}
    assert_array_equal(clone(DCCCovariance(**variant)).fit(returns).covariance_, fit_dcc(returns, **variant).forecast)

import numpy as np
import pytest
from skfolio.model_selection import WalkForward, cross_val_predict
from skfolio.optimization import EqualWeighted
from sklearn import clone

from ssdfolio import InputError, SSDOptimization
from ssdfolio.optimize.textbook import textbook_ssd
from tests.optimize.cases import problem_of
from tests.simulated import simulated_returns

RETURNS, INDEX = simulated_returns(90, 8, seed=1)


@pytest.mark.parametrize("index", [INDEX - 0.002, (INDEX - 0.002).to_frame()])
def test_it_walks_forward_in_skfolio(index):
    walk = cross_val_predict(SSDOptimization(max_weight=0.4), RETURNS, index, cv=WalkForward(20, 30))

    assert len(walk) == 3
    for start, portfolio in zip((0, 20, 40), walk, strict=True):
        window = slice(start, start + 30)
        weights = textbook_ssd(problem_of(RETURNS[window], np.ravel(index)[window], max_weight=0.4))
        assert portfolio.weights == pytest.approx(weights, abs=1e-7)
        assert portfolio.returns == pytest.approx(RETURNS[start + 30 : start + 50].to_numpy() @ weights, abs=1e-9)


def test_a_clone_keeps_the_settings():
    groups = {ticker: "Oil" if ticker < "A4" else "Banks" for ticker in RETURNS}
    model = SSDOptimization(0.3, min_weight=0.01, groups=groups, group_bounds={"Oil": {"min": 0.6, "max": 0.6}})

    weights = clone(model).fit(RETURNS, INDEX).weights_

    assert weights[:4].sum() == pytest.approx(0.6)
    assert 0.01 <= weights.min() <= weights.max() <= 0.3


def test_the_fallback_is_reported_and_a_refit_forgets_it():
    model = SSDOptimization().fit(RETURNS, INDEX + 0.01)
    assert (model.dominates_, model.fallback_) == (False, "ssd-scaled")
    assert "No allowed portfolio dominates" in model.predict(RETURNS).fallback_chain[0][1]

    model.fit(RETURNS, INDEX - 0.01)
    assert (model.dominates_, model.fallback_) == (True, None)


def test_skfolios_own_fallback_takes_over_on_an_error():
    model = SSDOptimization(max_weight=0.01, fallback=EqualWeighted()).fit(RETURNS, INDEX)

    assert model.weights_ == pytest.approx(np.full(8, 0.125))


def test_it_asks_for_the_benchmark():
    with pytest.raises(InputError, match="Pass them as y"):
        SSDOptimization().fit(RETURNS)

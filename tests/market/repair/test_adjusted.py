import numpy as np
import pandas as pd
import pytest

from ssdfolio.market.actions.reading import with_actions
from ssdfolio.market.files.read import read_quotes
from ssdfolio.market.repair.table import repair
from ssdfolio.schemas.source import Source
from tests.market.cases import CLEAN, entry, events, found, has_true_returns, is_untouched, market_of, scaled
from tests.reference import reference

ROWS, YIELD = (40, 100, 160, 220), 0.04
CLOSES = scaled(*[(0, row, 1 + YIELD) for row in ROWS])
DIVIDENDS = {row: YIELD * CLOSES["A0"].iloc[row] for row in ROWS}


def beside(adjusted, closes=CLOSES, cash=DIVIDENDS, **settings):
    quotes = {"adjusted": frozenset({"A0"}), "raw_close": closes[["A0"]], "dividends": events(cash)}
    return market_of(adjusted, quotes, **settings)


def counting(share, row=100):
    """Adjusted closes that hold `share` of one dividend."""
    return scaled((0, row, (1 + YIELD) ** (1 - share)))


@pytest.mark.parametrize("decimals", [2, 6])
def test_a_sound_adjusted_close_is_left_alone(decimals):
    market = beside(adjusted := (CLEAN / 10).round(decimals), CLOSES.round(2))
    assert is_untouched(market, adjusted)
    assert market.findings == ()


@pytest.mark.parametrize("share", [0, 0.01, 2])
def test_a_dividend_that_is_missing_a_hundredth_or_doubled_is_mended(share):
    market = beside(counting(share))
    assert has_true_returns(market)
    assert market.raw_close.equals(CLOSES)
    assert found(market.findings) == [("repair", "dividends", "A0", 100)]


def test_an_adjusted_close_that_is_only_the_close_gets_every_dividend():
    assert has_true_returns(beside(CLOSES))


@pytest.mark.parametrize(
    ("adjusted", "closes", "dividends"),
    [
        pytest.param(counting(0.5), CLOSES, DIVIDENDS, id="half of it"),
        pytest.param(scaled((100, 102, 1 / (1 + YIELD))), CLOSES, DIVIDENDS, id="two days late"),
        pytest.param(CLEAN, CLOSES, DIVIDENDS | {100: 10 * DIVIDENDS[100]}, id="a wrong dividend"),
        pytest.param(scaled((0, 100, 1 / 1.001)), CLEAN, {100: 0.1 * CLEAN["A0"].iloc[100]}, id="in pence"),
        pytest.param(CLEAN, CLEAN, DIVIDENDS, id="both closes are adjusted"),
        pytest.param(scaled((0, 100, 0.85)), CLEAN, {}, id="no dividend at all"),
    ],
)
def test_what_the_data_does_not_settle_is_only_warned_of(adjusted, closes, dividends):
    market = beside(adjusted, closes, dividends)
    assert is_untouched(market, adjusted)
    assert ("warning", "dividends", "A0", 100) in found(market.findings)


@pytest.mark.parametrize("settings", [{"dividends": "ignore"}, {"real_moves": [entry(100)]}])
def test_the_study_can_overrule_it(settings):
    assert is_untouched(beside(counting(0), **settings), counting(0))


def outcome(name):
    quotes, actions = with_actions(read_quotes([reference(name)], Source()), Source())
    return repair(quotes, Source(), None, actions)


@pytest.mark.parametrize(
    ("name", "growth", "severities"),
    [
        ("8TRA-DE-1d-missing-div-adjust", 1.0017, {"repair"}),
        ("RGL-L-1d-bad-div", 0.3806, {"repair"}),
        ("KAP-IL-1d-bad-div", 1.2021, {"warning"}),
        ("CALM-1d-no-bad-divs", 2.2031, set()),
    ],
)
def test_yahoos_own_faults(name, growth, severities):
    repaired = outcome(f"yahoo-dividends/{name}.csv")
    assert np.exp(repaired.returns.sum().item()) == pytest.approx(growth, rel=0.02)
    assert {finding.severity for finding in repaired.findings if finding.check == "dividends"} == severities


def test_a_dividend_that_just_makes_up_for_the_fall_gives_no_return():
    returns = outcome("vendor-files/yahoo_dividend_not_in_adj_close.csv").returns
    assert returns.loc[pd.Timestamp("2024-01-10")].item() == pytest.approx(0, abs=1e-12)

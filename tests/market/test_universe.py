import numpy as np
import pandas as pd
import pytest

from ssdfolio import backtest
from tests.simulated import simulated_returns

pytestmark = pytest.mark.filterwarnings("ignore:.*NaN between returns")


def outcome(spoil=None, **settings):
    """Why A0 is excluded, by month, of the rebalances from 2018-04 to 2018-10."""
    returns, index = simulated_returns(days=200)
    if spoil:
        returns.loc[spoil[0] : spoil[1], "A0"] = spoil[2]
    result = backtest(returns, index, [60], ["min-variance"], **settings)
    assert set(result.exclusions["ticker"]) <= {"A0"}
    assert result.weights["date"].nunique() == 7  # no one else's history is shortened
    reasons = {
        date.month: reason for date, reason in zip(result.exclusions["date"], result.exclusions["reason"], strict=True)
    }
    assert set(result.weights.query("ticker == 'A0'")["date"].dt.month) == set(range(4, 11)) - set(reasons)
    return reasons


def test_a_late_listing_is_eligible_once_it_has_a_full_window():
    assert outcome((None, "2018-03-15", np.nan)) == dict.fromkeys([4, 5, 6], "listed for less than a window")


def test_a_gap_of_five_days_is_bridged():
    assert outcome(("2018-05-07", "2018-05-11", np.nan)) == {}


def test_a_longer_gap_excludes_the_stock_while_the_window_holds_it():
    assert outcome(("2018-05-07", "2018-05-14", np.nan)) == dict.fromkeys(
        [6, 7, 8], "a gap of over 5 days in the window"
    )


def test_a_delisted_stock_is_bought_until_its_prices_stop_and_never_after():
    assert outcome(("2018-08-01", None, np.nan)) == dict.fromkeys([9, 10], "no current price")


def test_a_frozen_price_never_wins_the_minimum_variance_portfolio():
    reasons = outcome(("2018-05-01", "2018-06-20", 0.0))

    assert reasons[6] == "the price is frozen"
    assert set(reasons) == {6, 7, 8, 9}


def test_membership_is_that_of_the_rebalance_day():
    spells = [
        ("A0", "2018-05-01", "2018-06-01"),
        ("A0", "2018-09-04", None),
        *((f"A{n}", None, None) for n in range(1, 6)),
    ]

    reasons = outcome(membership=pd.DataFrame(spells, columns=["ticker", "start", "end"]))

    assert reasons == dict.fromkeys([4, 7, 8, 9], "not in the index")


def test_the_mandate_can_exclude_a_stock():
    assert outcome(exclude=["A0"]) == dict.fromkeys(range(4, 11), "excluded by the mandate")

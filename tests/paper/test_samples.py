import numpy as np
import pandas as pd
import pytest

from ssdfolio.paper.published import DAX, DOW
from ssdfolio.paper.samples import sample_from_file
from ssdfolio.schemas.errors import InputError
from ssdfolio.schemas.reading import ReadOptions
from tests.paper.markets import dax_returns, dow_returns, prices_of

RETURNS = dow_returns()
PRICES = prices_of(RETURNS)


@pytest.fixture
def read(tmp_path):
    def read(table, case=DOW, **writing):
        table.to_csv(tmp_path / "data.csv", **writing)
        return sample_from_file(case, tmp_path / "data.csv", ReadOptions())

    return read


def assert_holds(sample, returns):
    assert list(sample.returns.index) == list(sample.benchmark.index) == list(returns.index)
    np.testing.assert_allclose(sample.returns.join(sample.benchmark), returns, atol=1e-12)


@pytest.mark.parametrize("form", [prices_of, lambda returns: returns, lambda returns: 100 * returns])
@pytest.mark.parametrize(("case", "returns"), [(DOW, RETURNS), (DAX, dax_returns())], ids=["dow", "dax"])
def test_either_market_may_come_as_prices_or_log_returns(read, form, case, returns):
    assert_holds(read(form(returns), case), returns)


def test_a_german_export_newest_first_is_read(read):
    assert_holds(read(PRICES[::-1], sep=";", decimal=",", date_format="%d.%m.%Y"), RETURNS)


def test_days_outside_the_papers_period_are_dropped(read):
    before = RETURNS[:40].set_axis(pd.bdate_range(end="2005-03-23", periods=40))
    after = RETURNS[:40].set_axis(pd.bdate_range("2015-03-02", periods=40))
    assert_holds(read(prices_of(pd.concat([before, RETURNS, after]))), RETURNS)


@pytest.mark.parametrize("name", ["DJI", ".DJI", "djia", "Dow Jones", "benchmark"])
def test_the_index_is_found_by_its_usual_names_in_any_place(read, name):
    assert_holds(read(PRICES[["^DJI", *PRICES.columns[:-1]]].rename(columns={"^DJI": name})), RETURNS)


def test_a_blank_price_is_no_move_and_the_next_return_spans_it(read):
    prices, expected = PRICES.copy(), RETURNS.copy()
    prices.loc[RETURNS.index[100], "HD"] = np.nan
    expected.loc[RETURNS.index[100:102], "HD"] = [0, RETURNS["HD"].iloc[100:102].sum()]
    sample = read(prices)
    assert_holds(sample, expected)
    assert "Blank cells, each counted as no move: 1." in sample.notes


def test_a_day_that_the_index_lacks_counts_on_its_next_day(read):
    prices = PRICES.copy()
    prices.loc[RETURNS.index[100], "^DJI"] = np.nan
    sample = read(prices)
    assert_holds(sample, np.log(prices.dropna()).diff()[1:])
    assert "There are 2499 returns" in sample.notes[0]


def test_a_stock_listed_late_is_left_out_and_named(read):
    sample = read(PRICES.assign(V=PRICES["BA"]["2008-03":]))
    assert_holds(sample, RETURNS)
    assert "Left out, being quoted on under 95% of the days: V." in sample.notes


def test_a_split_is_pointed_out_and_not_repaired(read):
    prices, day = PRICES.copy(), RETURNS.index[1500]
    prices.loc[day:, "NKE"] /= 2
    sample = read(prices)
    assert sample.returns.loc[day, "NKE"] == pytest.approx(RETURNS.loc[day, "NKE"] - np.log(2))
    assert f"the largest NKE on {day:%Y-%m-%d}" in sample.notes[-1]


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (PRICES["2005-06":], "Give that whole period"),
        (PRICES[:"2015-01"], "Give that whole period"),
        (PRICES[PRICES.index.year != 2010], "Give that whole period"),
        (PRICES.shift(20 * 365, freq="D"), "no return within"),
        (PRICES.drop(columns="^DJI"), r"Name that column \^DJI"),
        (PRICES.iloc[:, -5:], "4 stocks"),
        (np.exp(RETURNS), "neither prices nor log returns"),
        (PRICES.assign(BA=PRICES["BA"].mask(PRICES.index == PRICES.index[9], -3)), "line 11.* is not a price"),
        (RETURNS.assign(BA=RETURNS["BA"].mask(RETURNS.index == RETURNS.index[9], np.inf)), "line 11"),
    ],
)
def test_unfit_data_is_refused_with_the_file_named(read, table, message):
    with pytest.raises(InputError, match=rf"data\.csv.*{message}"):
        read(table)

"""Files as people downloaded them. Expected values are the cells of the files themselves."""

import numpy as np
import pandas as pd
import pytest

from ssdfolio import InputError, read_prices
from ssdfolio.market.files.holdings import read_holdings
from ssdfolio.market.files.lists import read_groups, read_membership
from ssdfolio.market.files.rates import read_rates
from ssdfolio.market.files.read import read_quotes
from ssdfolio.schemas.reading import ReadOptions
from tests.reference import reference

# Newer pandas rounds correctly by default; older ones have to be told.
pytestmark = pytest.mark.filterwarnings("ignore:The 'float_precision' argument is deprecated")


@pytest.mark.parametrize(
    ("name", "first", "last"),
    [
        ("alphavantage_aapl.csv", ("2000-01-03", 3.5554), ("2018-07-17", 191.45)),
        ("ariva_bmw.csv", ("2018-11-02", 77.74), ("2020-01-16", 71.17)),
        ("investing_com_dax_daily.csv", ("2022-02-03", 15368.47), ("2023-04-03", 15580.92)),
        ("nasdaq_com_adbe.csv", ("2020-03-11", 315.23), ("2021-05-18", 480.62)),
        ("refinitiv_price_history_djia.xlsx", ("2006-02-01", 10953.95), ("2020-07-01", 25734.97)),
        ("yahoo_2016_nke.csv", ("2011-11-17", 21.693364), ("2016-04-04", 59.970001)),
        ("yahoo_null_rows_con.csv", ("2014-01-02", 140.750153), ("2015-03-10", 195.611359)),
        ("yfinance_multiindex_msft.csv", ("2025-03-17", 388.70001220703125), ("2025-05-14", 452.94000244140625)),
    ],
)
def test_a_vendors_export_gives_its_close(name, first, last):
    closes = read_prices(reference(f"exports/{name}")).squeeze()
    assert [(f"{day:%Y-%m-%d}", close) for day, close in closes.iloc[[0, -1]].items()] == [first, last]
    assert closes.notna().all()


def test_unquoted_decimal_commas_are_named():
    with pytest.raises(InputError, match=r"line 2 .*both the separator and a decimal"):
        read_prices(reference("exports/unquoted_decimal_commas_dax.csv"))


def test_a_monthly_export_is_read_in_the_order_that_gives_a_row_a_month():
    dates = read_prices(reference("exports/investing_com_dax_monthly.csv")).index
    assert set(dates.day) == {1}


@pytest.mark.parametrize(
    ("name", "kind"),
    [
        ("paper/dow29_prices.csv", None),
        ("paper/dow29_prices_unadjusted.csv", None),
        ("paper/dax26_prices_faulty.csv", None),
        ("paper/dax26_log_returns.csv", "log-returns"),
        ("scale/sp421_prices.csv.gz", None),
        ("weekly/dow28_returns.csv.gz", "simple-returns"),
        ("weekly/nasdaq82_returns.csv.gz", "simple-returns"),
    ],
)
def test_a_clean_file_is_bit_identical_to_pandas(name, kind):
    expected = pd.read_csv(reference(name), index_col=0, parse_dates=True, float_precision="round_trip")
    pd.testing.assert_frame_equal(read_prices(reference(name), input=kind), expected, check_exact=True)


def test_yahoos_faults_arrive_unrepaired_on_their_local_dates():
    paths = sorted(reference("yahoo-faults").glob("*.csv"))
    assert paths
    for path in paths:
        rows = pd.read_csv(path, float_precision="round_trip").dropna(subset="Adj Close").sort_values("Date")
        quotes = read_quotes([path], ReadOptions())
        assert list(quotes.values.index.strftime("%Y-%m-%d")) == list(rows["Date"].str[:10])
        assert list(quotes.values[path.stem]) == list(rows["Adj Close"])
        assert list(quotes.splits.stack().dropna()) == [ratio for ratio in rows["Stock Splits"] if ratio]


@pytest.mark.parametrize(
    ("name", "place", "returns"),
    [
        ("crsp_prc_beside_ret.csv", 0, [0, 0, 0, 0]),
        ("crsp_dlret.csv", 0, [-0.02, -0.81]),
        ("crsp_ticker_reused.csv", 0, [0.01, -0.009901]),
        ("crsp_ticker_reused.csv", 2, [0.01]),
        ("crsp_share_classes.csv", 1, [0.011, -0.019, 0.006, 0.003, -0.012]),
        ("crsp_ret_letter_codes.csv", 0, [0.01, -0.02, 0.015]),
        ("crsp_negative_prc.csv", 0, [10.125 / 10 - 1, 10.25 / 10.125 - 1, 10.5 / 10.25 - 1, 10.4 / 10.5 - 1]),
        ("crsp_index_column.csv", 2, [0.002, -0.003, 0.001, 0.004, -0.002]),
        ("compustat_ajexdi_trfd.csv", 0, [0.01, 0, -0.009901, 0]),
        ("bloomberg_px_last_beside_total_return.xlsx", 0, [0, 0, 0, 0.01]),
        ("bloomberg_builder_total_return.csv", 0, [1 / 101, 1 / 102]),
        ("bloomberg_date_column_per_ticker.csv", 1, [1 / 50, 1 / 51]),
        ("datastream_price_and_ri.csv", 1, [0.02, -0.019608, 0.04]),
        ("datastream_error_column.csv", 1, [1 / 50, 1 / 51]),
        ("datastream_dates_across_top.csv", 1, [1 / 50, 1 / 51]),
        ("french_missing_code.csv", 2, [0.006, -0.007, 0.004]),
        ("french_two_tables.csv", 0, [0.005, -0.006, 0.008, -0.004, 0.003]),
        ("french_monthly_tables.csv", 0, [0.021, -0.032, 0.015, -0.007]),
        ("stooq_short_rows_no_volume.csv", 0, [1 / 101, 1 / 102, 1 / 103, 1 / 104]),
        ("ashare_preclose_bonus_issue.csv", 0, [0, 0.01, 0.009901, -0.019608]),
        ("ashare_gbk_zero_on_suspension.csv", 0, [1 / 100, 1 / 101, 1 / 102]),
        ("yahoo_close_and_adj_swapped.csv", 0, [0, 0, 0.010417, 0.010309]),
        ("polygon_flat_file.csv", 1, [1 / 50, 1 / 51, 1 / 52, 1 / 53]),
        ("nse_bhavcopy_two_series.csv", 0, [1 / 100, 1 / 101]),
    ],
)
def test_a_vendors_layout_gives_the_returns_that_holders_got(name, place, returns):
    quotes = read_quotes([reference(f"vendor-files/{name}")], ReadOptions())
    series = quotes.values.iloc[:, place].dropna()
    found = series.pct_change() if quotes.kind == "prices" else series
    np.testing.assert_allclose(found[-len(returns) :], returns, atol=1e-6)


@pytest.mark.parametrize(
    "name",
    ["ibkr_summary_and_lot_rows", "ibkr_flex_summary_and_lot", "vanguard_positions_then_trades", "degiro_portfolio"],
)
def test_a_brokers_layout_gives_the_shares(name):
    assert list(read_holdings(reference(f"vendor-files/{name}.csv")).values()) == [100, 30]


def test_vendors_side_files_give_rates_groups_and_members():
    folder = reference("vendor-files")
    assert list(read_rates(folder / "french_daily_rf.csv") / 252) == pytest.approx([0.0002] * 5)
    assert read_groups(folder / "ishares_multiline_footer.csv") == {"AAA": "Energy", "BBB": "Utilities"}
    for name, ends in (
        ("membership_snapshots", {"AAA": "2022-05-31", "BBB": "2021-02-28"}),
        ("membership_snapshots_long", {"BBB": "2021-02-28"}),
        ("compustat_index_members", {"AAA": "2020-06-30"}),
    ):
        assert read_membership(folder / f"{name}.csv").set_index("ticker")["end"].dropna().astype(str).to_dict() == ends

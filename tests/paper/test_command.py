"""`ssdfolio paper` on simulated markets: the Dow as prices, the DAX as log returns."""

import re
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize

from ssdfolio.covariance.dcc import fit_dcc
from ssdfolio.paper.published import published
from ssdfolio.schemas.errors import InputError
from tests.paper.markets import dax_returns, dow_returns, invoke, prices_of, run

DOW, DAX = dow_returns(), dax_returns()
DAX.iloc[900:1100, 0] = 0  # frozen for so long that a study would screen the stock out
DOW = DOW.rename(columns={"^DJI": "DJI"}).assign(**{"<B>X": lambda table: 0.004 + 0.3 * table["DJI"].to_numpy()[::-1]})
DOW = DOW[[*DOW.columns.drop("DJI"), "DJI"]]
MARKETS = {"dow": DOW, "dax": DAX}


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("data")
    prices_of(DOW).to_csv(folder / "dow.csv")
    DAX.to_csv(folder / "dax.csv")
    return ["--dow", folder / "dow.csv", "--dax", folder / "dax.csv"]


@pytest.fixture(scope="module")
def done(files, tmp_path_factory):
    return run(tmp_path_factory.mktemp("out") / "new folder", *files)


def first_rows(returns, window):
    rows = np.flatnonzero(~returns.index.to_period("M").duplicated())
    return rows[rows >= window]


def least(matrix, cap=1.0, rule=None):
    """The least w'Mw by SciPy."""
    size, matrix = len(matrix), matrix / matrix.diagonal().mean()
    rules = [{"type": "eq", "fun": lambda w: w.sum() - 1}, *([rule] if rule else [])]
    found = minimize(
        lambda w: w @ matrix @ w,
        np.full(size, 1 / size),
        jac=lambda w: 2 * matrix @ w,
        bounds=[(0, cap)] * size,
        constraints=rules,
        tol=1e-13,
    )
    return found.x


def growth_in(year, returns, window, choose):
    stocks, rows = returns.iloc[:, :-1].to_numpy(), first_rows(returns, window)
    months = [(row, stop) for row, stop in pairwise(rows) if returns.index[row].year == year]
    return np.prod([np.prod(1 + stocks[row:stop] @ choose(stocks[row - window : row])) for row, stop in months])


def test_the_csv_has_every_published_cell_and_two_values_for_each(done):
    theirs = published("cells")
    pd.testing.assert_frame_equal(done.cells[list(theirs.columns)], theirs)
    assert np.isfinite(done.cells[["as_described", "as_published"]]).all(axis=None)


@pytest.mark.parametrize("market", MARKETS)
def test_table_1_compounds_the_mean_log_return_over_251_days(done, market):
    returns = MARKETS[market]
    for strategy, daily in (("benchmark", returns.iloc[:, -1]), ("equal-weight", returns.iloc[:, :-1].mean(axis=1))):
        cell = done.cell(market, 2500, strategy, "expected_yearly_return")
        assert [cell.as_described, cell.as_published] == pytest.approx([(1 + daily.mean()) ** 251 - 1] * 2)


@pytest.mark.parametrize(("market", "window"), [("dow", 750), ("dow", 1000), ("dax", 750), ("dax", 1000)])
def test_totals_multiply_one_plus_the_log_return_of_every_stock_given(done, market, window):
    returns = MARKETS[market]
    daily = returns.iloc[first_rows(returns, window)[0] :, :-1].mean(axis=1)
    assert done.cell(market, window, "equal-weight", "total_growth").as_described == pytest.approx((1 + daily).prod())


def test_only_the_published_dax_1000_day_run_starts_late(done):
    totals = done.cells.query("strategy == 'benchmark' and measure == 'total_growth'")
    late = totals[totals["as_described"] != totals["as_published"]]
    assert late[["market", "window"]].to_numpy().tolist() == [["dax", 1000]]
    assert late["as_published"].item() == pytest.approx((1 + DAX.loc["2009-09":, "^GDAXI"]).prod())


def test_sharpe_ratio_is_the_products_own(done):
    daily = DOW["DJI"].iloc[first_rows(DOW, 750)[0] :]
    expected = daily.mean() / daily.std() * 252**0.5
    assert done.cell("dow", 750, "benchmark", "sharpe").as_described == pytest.approx(expected)


def test_min_variance_as_published_takes_the_covariance_of_the_covariance(done):
    cell = done.cell("dax", 750, "min-variance", "2012")
    assert cell.as_described == pytest.approx(growth_in(2012, DAX, 750, lambda x: least(np.cov(x.T))), abs=1e-5)
    assert cell.as_published == pytest.approx(growth_in(2012, DAX, 750, lambda x: least(np.cov(np.cov(x.T)))), abs=1e-5)
    assert abs(cell.as_described - cell.as_published) > 1e-3


def test_dcc_rows_take_the_forecast_as_described_and_the_last_covariance_as_published(done):
    cell = done.cell("dax", 1000, "dcc-min-variance", "2010")
    described = growth_in(2010, DAX, 1000, lambda x: least(fit_dcc(x).forecast.to_numpy()))
    as_published = growth_in(2010, DAX, 1000, lambda x: least(np.cov(fit_dcc(x).last.to_numpy())))
    assert [cell.as_described, cell.as_published] == pytest.approx([described, as_published], abs=1e-5)


def test_table_1_ssd_is_capped_as_published_and_free_as_described(done):
    cell, means = done.cell("dow", 2500, "ssd", "expected_yearly_return"), DOW.iloc[:, :-1].mean()
    assert cell.as_described == pytest.approx((1 + means.max()) ** 251 - 1)  # one stock dominates all the rest
    assert cell.as_published == pytest.approx((1 + means.nlargest(5).mean()) ** 251 - 1)


def test_the_terminal_counts_the_verdicts_of_the_csv(done):
    counts = [(done.cells["verdict"] == verdict).sum() for verdict in ("reproduced", "close", "not reproduced")]
    assert re.search(r"^all +{} +{} +{}$".format(*counts), done.stdout, re.MULTILINE)
    assert counts[2] > 150  # these are not the paper's markets
    assert "within 0.002" in done.stdout


def test_the_ranking_compounds_simple_returns_and_pays_costs(done):
    rows, stocks = first_rows(DOW, 750), DOW.iloc[:, :-1].to_numpy()
    wealth, held = 1.0, 0
    for row, stop in zip(rows, [*rows[1:], len(DOW)], strict=True):
        even = np.full(stocks.shape[1], 1 / stocks.shape[1])
        grown = even * np.exp(stocks[row:stop].sum(axis=0))
        wealth *= (1 - 0.001 * np.abs(even - held).sum()) * grown.sum()
        held = grown / grown.sum()
    assert re.search(rf"^equal-weight +{wealth:.4f} \(\d\)", done.stdout, re.MULTILINE)


def test_data_unlike_the_papers_is_pointed_out_in_the_terminal_and_on_the_page(done):
    note = "Dow: There are 2500 returns of 9 stocks, and the paper has 2500 of 29."
    assert note in done.stderr
    assert note in done.page.read_text(encoding="utf-8")


def test_the_page_has_the_eight_tables_and_escapes_tickers(done):
    page = done.page.read_text(encoding="utf-8")
    assert re.findall(r"<h[23]>Table (\d)\.", page) == list("12345678")
    assert "&lt;B&gt;X" in page
    assert "<B>X" not in page


def test_published_weights_are_judged_only_where_the_data_has_their_stocks(done):
    assert done.page.read_text(encoding="utf-8").count("stock missing") == 5


@pytest.mark.slow
@pytest.mark.parametrize("device", ["DESKTOP", "PHONE"])
def test_the_page_draws_its_four_figures_offline(done, device):
    from tests import browser

    with browser.drawn(done.page, getattr(browser, device)) as seen:
        assert [figure.locator(".js-line").count() for figure in seen.page.locator("figure.chart").all()] == [7] * 4
        seen.page.locator("select").first.select_option("Holdings, 10 bp")
        assert browser.faults(seen) == []


def test_swapped_files_are_refused(files, tmp_path):
    with pytest.raises(InputError, match=r"no column for the Dow index.*--dow"):
        invoke("--dow", files[3], "--dax", files[1], "--output", tmp_path / "cells.csv")
    assert not list(tmp_path.iterdir())


def test_an_output_that_would_spoil_something_is_refused(files, tmp_path):
    (tmp_path / "taken.html").mkdir()
    refusals = {files[1]: "among the data", tmp_path / "page.html": "ends in .csv", tmp_path / "taken.csv": "a folder"}
    for output, reason in refusals.items():
        with pytest.raises(InputError, match=reason):
            invoke(*files, "--output", output)


def test_a_window_that_cannot_be_fitted_is_named(files, tmp_path):
    still = DOW.copy()
    still.iloc[:1100, 0] = 0
    still.to_csv(tmp_path / "still.csv")
    with pytest.raises(InputError, match=r"still\.csv, the 750 days before 2008-\d\d: .*BA"):
        invoke("--dow", tmp_path / "still.csv", *files[2:], "--output", tmp_path / "cells.csv")

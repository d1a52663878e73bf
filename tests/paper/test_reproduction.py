"""The paper's own data against its published cells. Other expected values are from a separate SciPy implementation."""

import numpy as np
import pandas as pd
import pytest

from ssdfolio.api.ssd import optimize_ssd
from ssdfolio.paper.comparison import compare
from ssdfolio.paper.portfolios import CAPPED, OURS, PUBLISHED
from ssdfolio.paper.published import DAX, DOW, WINDOWS, published
from ssdfolio.paper.samples import sample_from_file
from ssdfolio.schemas.reading import ReadOptions
from tests.reference import reference


@pytest.fixture(scope="module")
def samples():
    files = {DOW: "paper/dow29_prices.csv", DAX: "paper/dax26_log_returns.csv"}
    return [sample_from_file(case, reference(name), ReadOptions()) for case, name in files.items()]


@pytest.fixture(scope="module")
def comparison(samples):
    return compare(samples)


@pytest.fixture(scope="module")
def table_8(comparison):
    return {(rivals.market, rivals.window): rivals.portfolios for rivals in comparison.portfolios}


def cells(comparison, strategy, measure):
    table = comparison.cells
    return table[(table["strategy"] == strategy) & table["measure"].str.fullmatch(measure)]


def test_the_shipped_figures_are_the_papers():
    pd.testing.assert_frame_equal(published("cells"), pd.read_csv(reference("paper/published_tables.csv")))


def test_the_data_raises_no_warning_and_nothing_falls_back(comparison):
    assert comparison.notes == []


@pytest.mark.parametrize(
    ("strategy", "tolerance"),
    [
        ("benchmark", 0.0002),
        ("equal-weight", 0.002),
        ("min-variance", 0.002),
        ("mean-variance", 0.002),  # 0.018 if the target is divided by 252
        ("dcc-min-variance", 0.035),
        ("dcc-mean-variance", 0.035),
    ],
)
def test_yearly_cells_match_the_paper(comparison, strategy, tolerance):
    years = cells(comparison, strategy, r"\d{4}")
    assert len(years) == 22
    np.testing.assert_allclose(years["as_published"], years["value"], rtol=0, atol=tolerance)


@pytest.mark.parametrize(
    ("strategy", "tolerance"),
    [("benchmark", 0.0001), ("equal-weight", 0.002), ("min-variance", 0.001), ("mean-variance", 0.003)],
)
def test_totals_match_the_paper(comparison, strategy, tolerance):
    totals = cells(comparison, strategy, "total_growth")
    np.testing.assert_allclose(totals["as_published"], totals["value"], rtol=0, atol=tolerance)


def test_table_1_matches_the_paper_but_for_ssd(comparison):
    table = comparison.cells.query("table == 1 and strategy != 'ssd'")
    tolerance = np.where(table["strategy"] == "dcc-min-variance", 0.001, 0.0001)
    assert ((table["as_published"] - table["value"]).abs() <= tolerance).all()


@pytest.mark.parametrize("strategy", ["min-variance", "mean-variance", "dcc-min-variance", "dcc-mean-variance"])
def test_the_stated_method_does_not_give_the_variance_rows(comparison, strategy):
    years = cells(comparison, strategy, r"\d{4}")
    assert (years["as_described"] - years["value"]).abs().max() > 0.06


@pytest.mark.parametrize(
    ("strategy", "paper_accounting", "with_costs"),
    [
        ("benchmark", [1.2729, 2.2275], 1.4787),
        ("equal-weight", [1.6698, 2.7560], 2.2116),
        ("min-variance", [1.6182, 2.1203], 1.8146),
        ("mean-variance", [1.5583, 2.1737], 1.7586),
        ("ssd", [2.0429, 2.6309], 2.3241),
    ],
)
def test_the_dow_as_described_matches_a_separate_implementation(comparison, strategy, paper_accounting, with_costs):
    totals = cells(comparison, strategy, "total_growth").query("market == 'dow'")
    assert totals["as_described"].tolist() == pytest.approx(paper_accounting, abs=1e-4)
    ranking = comparison.ranking.set_index(["market", "window", "strategy"])
    assert ranking.loc[("dow", 750, strategy), "total_growth"] == pytest.approx(with_costs, abs=1e-4)


@pytest.mark.parametrize(("market", "table_1", "optimum"), [("dow", 0.10029, 0.15087), ("dax", 0.14894, 0.18399)])
def test_the_published_2500_day_weights_give_table_1_but_not_the_optimum(table_8, market, table_1, optimum):
    theirs, ours = table_8[market, 2500][PUBLISHED], table_8[market, 2500][CAPPED]
    assert [theirs.expected_yearly_return, ours.expected_yearly_return] == pytest.approx([table_1, optimum], abs=1e-5)
    assert theirs.weights.max() == 0.2 == pytest.approx(ours.weights.max())
    assert ours.certificate.dominates


def test_each_published_portfolio_fails_to_dominate_or_is_beaten_by_one_that_does(table_8):
    assert [key for key, rivals in table_8.items() if not rivals[PUBLISHED].certificate.dominates] == [("dow", 750)]
    for rivals in table_8.values():
        theirs, ours = rivals[PUBLISHED], rivals[OURS]
        assert ours.certificate.dominates
        assert not theirs.certificate.dominates or ours.expected_yearly_return > theirs.expected_yearly_return + 0.01


def test_the_papers_algorithm_reaches_our_optimum_in_table_8(comparison):
    assert [rivals.disagreement for rivals in comparison.portfolios] == pytest.approx([0] * 6, abs=1e-7)


@pytest.mark.slow
@pytest.mark.parametrize("window", WINDOWS)
def test_the_papers_algorithm_reaches_our_optimum_in_every_month(samples, window):
    for sample in samples:
        rows = np.flatnonzero(~sample.returns.index.to_period("M").duplicated())
        for row in rows[rows >= window]:
            days = sample.returns.iloc[row - window : row], sample.benchmark.iloc[row - window : row]
            theirs, ours = optimize_ssd(*days, method="paper"), optimize_ssd(*days)
            assert theirs.dominates
            assert theirs.mean == pytest.approx(ours.mean, abs=1e-12)

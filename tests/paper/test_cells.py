import pytest

from ssdfolio.paper.cells import KEYS, counts, judged
from ssdfolio.paper.published import published


def off_by(miss):
    cells = published("cells")
    return judged(cells[KEYS].assign(as_described=0.0, as_published=cells["value"] + miss))


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    ("strategy", "measure", "miss", "verdict"),
    [
        ("min-variance", "2010", 0.0019, "reproduced"),
        ("min-variance", "total_growth", 0.0021, "close"),
        ("dcc-min-variance", "2010", 0.034, "close"),
        ("dcc-min-variance", "2010", 0.036, "not reproduced"),
        ("benchmark", "expected_yearly_return", 0.00019, "reproduced"),
        ("benchmark", "expected_yearly_return", 0.0019, "close"),
        ("benchmark", "expected_yearly_return", 0.0021, "not reproduced"),
        ("ssd", "2010", 0.0019, "reproduced"),
        ("ssd", "2010", 0.0021, "not reproduced"),
        ("benchmark", "sharpe", 0.0021, "not reproduced"),
        ("benchmark", "2010", float("nan"), "not reproduced"),
    ],
)
def test_verdicts_follow_the_stated_tolerances(strategy, measure, miss, verdict, sign):
    cells = off_by(sign * miss)
    assert set(cells.loc[(cells["strategy"] == strategy) & (cells["measure"] == measure), "verdict"]) == {verdict}


def test_each_cell_is_counted_once():
    table = counts(off_by(0))
    assert table["reproduced"].tolist() == [28] * 7 + [21, 217]
    assert not table[["close", "not reproduced"]].any(axis=None)


def test_each_published_portfolio_sums_to_one_within_its_rounding():
    sums = published("weights").groupby(["market", "window"])["weight"].sum()
    assert sums.tolist() == pytest.approx([1] * 6, abs=1.1e-5)

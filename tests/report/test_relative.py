"""Active weights and exposures over time."""

import numpy as np
import pandas as pd
import pytest

from ssdfolio import backtest
from tests.report.pages import charts, curves
from tests.simulated import simulated_returns

CAPS = pd.Series([30.0, 20, 20, 10, 10, 10], [f"A{number}" for number in range(6)])
SIZE = pd.Series([2.0, 1, 0, 0, -1, -2], CAPS.index)


@pytest.fixture(scope="module")
def drawn(tmp_path_factory):
    """The weights of ssd by date and ticker, and the views of the two charts."""
    result = backtest(
        *simulated_returns(days=200),
        [120],
        ["equal-weight", "ssd"],
        features={"caps": CAPS, "size": SIZE},
        benchmark_weights="caps",
        exposure_bounds={"size": {"max": 0.2, "active": True}},
        threads=1,
    )
    page = result.report(tmp_path_factory.mktemp("relative") / "report.html").read_text(encoding="utf-8")
    weights = result.weights.query("strategy == 'ssd'").pivot(index="date", columns="ticker", values="weight")
    return weights, *charts(page, "exposures")


def test_the_map_shows_the_featured_strategys_weights_less_the_indexs(drawn):
    weights, (view, *_), _ = drawn
    expected = (weights - CAPS / 100)[view["layout"]["yaxis"]["ticktext"]]
    assert pytest.approx(expected.to_numpy(), abs=1e-4) == np.array(view["data"][0]["z"]).T
    assert view["data"][0]["zmin"] == -view["data"][0]["zmax"]


def test_an_exposure_is_drawn_beside_the_indexs_and_its_limit(drawn):
    weights, _, views = drawn
    lines = curves(next(view for view in views if view["layout"]["yaxis"]["title"]["text"] == "size"))
    assert lines["ssd"] == pytest.approx(list(weights @ SIZE), abs=1e-6)
    assert (set(lines["benchmark"]), set(lines["upper limit"])) == ({0.5}, {0.7})

"""The report, the terminal and the artifacts on other calendars, with many strategies, and with stocks in trouble."""

import base64
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from ssdfolio.report import grids, markdown, terminal
from ssdfolio.report.colours import COLOURS
from ssdfolio.report.document import basis_points
from ssdfolio.report.figures import time_series
from ssdfolio.report.lineup import Lineup
from ssdfolio.report.page import render
from ssdfolio.report.settings import settings, strategy_tables
from ssdfolio.report.wording import Wording
from ssdfolio.schemas.study import Study
from tests.browser import PHONE, drawn, faults
from tests.report.pages import charts, curves, market_of, run, saved, section, words
from tests.simulated import simulated_returns

CAPS, SCALES = [0.3, 0.4, 0.5, 0.6], [0.8, 0.9, 1.0]


def study_of(**keys):
    return Study.parse({"name": "trial", "data": ["prices.csv"], **keys})


def everything_said(study, results, market):
    """The words of the page, its charts, the terminal and the artifacts."""
    page, wording = render(study, results, market, [], {}), Wording(market.frequency, study.rebalance_every)
    body = page[page.index("<body>") : page.index('<section id="settings">')]
    pictures = re.findall(r"base64,(.*?)\)", markdown.growth(results, study, wording))
    return " ".join(
        [
            words(body),
            *re.findall(r'"text":"(.*?)"', body),
            markdown.performance(results, study, wording),
            markdown.latest_weights(results, wording),
            *(base64.b64decode(picture).decode() for picture in pictures),
        ]
    )


@pytest.mark.parametrize(
    ("dates", "every", "expected", "foreign"),
    [
        ("W-FRI", 12, ["rebalanced every 12 weeks", "40-week window", "k worst weeks"], "days?|daily|months?|monthly"),
        ("ME", "year", ["rebalanced every year", "Monthly data", "needs 60 months"], "days?|daily|weeks?|weekly"),
        ("B", "week", ["rebalanced every week", "40-day window"], "months?|monthly"),
    ],
)
def test_the_words_follow_the_data_and_the_schedule(dates, every, expected, foreign):
    market = market_of(*simulated_returns(dates=pd.date_range("2005-01-03", periods=170, freq=dates), stocks=3))
    study, results = run(market, windows=40, rebalance_every=every, strategies=["ssd", "dcc-min-variance"])

    said = everything_said(study, results, market)

    assert [part for part in expected if part not in said] == []
    assert re.findall(rf"\b({foreign})\b", said, re.IGNORECASE) == []
    weights = charts(render(study, results, market, [], {}), "weights")[0][0]
    assert weights["x"] == results.decisions["date"].astype(str).unique().tolist()


@pytest.fixture(scope="module")
def crowd():
    market = market_of(*simulated_returns(days=330))
    tables = {
        "scan": {"type": "ssd", "grid": {"max_weight": CAPS, "ssd_tail_scale": SCALES}},
        "mine": {"type": "ssd", "scenarios": "simple"},
        "calm": {"type": "min-variance", "windows": [120, 150]},
    }
    study, results = run(market, windows=120, rebalance_every="quarter", strategy=tables)
    return study, results, market, render(study, results, market, [], {})


def test_a_grid_is_a_map_of_its_results(crowd):
    _, results, _, page = crowd
    sharpe = results.summary.query("window == 120").set_index("strategy")["sharpe"]

    (views,) = charts(page, "grids")

    expected = [[sharpe[f"scan[max_weight={cap},ssd_tail_scale={scale}]"] for scale in SCALES] for cap in CAPS]
    assert np.array(views[0]["data"][0]["z"]) == pytest.approx(np.array(expected), abs=1e-4)
    assert views[0]["layout"]["yaxis"]["ticktext"] == ["0.3", "0.4", "0.5", "0.6"]
    assert views[0]["layout"]["xaxis"]["title"]["text"] == "ssd_tail_scale"


def test_each_window_features_a_strategy_of_its_own_and_the_verdict_counts_them_all(crowd):
    verdict = words(section(crowd[-1], "verdict"))

    assert verdict.startswith("Verdict mine , 120-day window")
    assert "calm , 150-day window" in verdict
    assert "Counting all 15 backtests" in verdict


def test_each_curve_is_in_its_strategys_own_scenarios_and_in_simple_returns(crowd):
    _, results, _, page = crowd
    last = results.decisions.query("window == 120").groupby("strategy").last()

    own, _, simple = (curves(view) for view in charts(page, "dominance")[0])

    for shown, column in ((own, "margin"), (simple, "margin_simple")):
        assert {name: min(curve) for name, curve in shown.items()} == pytest.approx(dict(1e4 * last[column]), abs=1e-3)


@pytest.mark.slow
def test_a_grid_is_one_entry_of_the_key(crowd, tmp_path):
    with drawn(saved(crowd[-1], tmp_path), PHONE) as seen:
        growth = seen.page.locator("#growth figure").first
        assert growth.locator(".key button").all_text_contents() == ["benchmark", "scan (grid)", "mine", "calm"]
        growth.get_by_role("button", name="scan (grid)").click()
        assert growth.locator(".js-line").count() == 3
        assert faults(seen) == []


def test_many_strategies_get_a_row_each_in_the_terminal_and_the_artifacts(crowd):
    study, results, market, _ = crowd
    wording = Wording(market.frequency)

    printed = list(terminal.lines(grids.performance(results, wording)[0], 100))

    assert max(map(len, printed)) <= 100
    for row in results.summary.query("window == 120").itertuples():
        assert [line.split()[1] for line in printed if line.startswith(f"{row.strategy} ")] == [
            f"{row.total_growth:.4f}"
        ]
    assert len(grids.latest_weights(results, wording)[0].rows) == 14
    assert "more between" in everything_said(study, results, market)


def test_a_hundred_long_lines_are_thinned_and_end_where_they_should():
    table = pd.DataFrame(np.arange(800_100).reshape(8001, 100), pd.bdate_range("1990-01-01", periods=8001))

    figure = time_series(table, dict.fromkeys(table, "#000000"), {})

    assert len(figure["x"]) <= 600
    assert [trace["y"][-1] for trace in figure["data"]] == table.iloc[-1].tolist()


def test_colours_and_the_featured_strategy_go_by_type_and_not_by_label():
    study = study_of(strategy={"ssd": {"type": "min-variance"}, "one": {"type": "ssd"}, "two": {"type": "ssd"}})

    lineup = Lineup.of(["benchmark", "ssd", "one", "two"], study)

    assert lineup.featured == "one"
    assert (lineup.colours["ssd"], lineup.colours["one"]) == (COLOURS["min-variance"], COLOURS["ssd"])
    assert len(set(lineup.colours.values())) == 4


def test_a_users_code_is_named_without_its_folder():
    study = study_of(strategy={"mine": {"type": "/private/desk/signals.py:momentum", "grid": {"top": [3, 5]}}})

    assert strategy_tables(study) == {"mine": {"type": "signals.py:momentum", "top": "each of 3, 5"}}
    assert (
        settings(study_of(expected_returns="/private/desk/signals.py:value"))["expected_returns"] == "signals.py:value"
    )


@pytest.fixture(scope="module")
def plain():
    market = market_of(*simulated_returns(days=200))
    return *run(market, windows=120, strategies=["ssd"]), market


def with_decisions(plain, **columns):
    study, results, market = plain
    decisions = results.decisions.assign(**columns).astype(results.decisions.dtypes)
    return render(study, replace(results, decisions=decisions), market, [], {})


def test_certificates_that_fail_in_simple_returns_are_counted(plain):
    margins = [1e-5, -2.8e-5, 0.0, -1e-6]
    page = with_decisions(
        plain, dominates=True, dominates_simple=[margin >= 0 for margin in margins], margin_simple=margins
    )

    assert "2 of the 4 decisions certified that way did not dominate, by up to 0.28 bp a day" in words(page)
    assert "ssd log 4 4 2 2, by up to 0.28 bp" in words(section(page, "dominance"))


def test_a_run_that_did_not_record_the_newer_columns_says_so(plain):
    page = with_decisions(plain, dominates=True, scenarios=None, dominates_simple=None, margin_simple=None)

    assert "ssd log 4 4 not recorded" in words(section(page, "dominance"))
    assert "did not record" in words(section(page, "caveats"))


def test_a_learnt_scale_is_charted_and_a_gap_is_told(plain):
    page = with_decisions(plain, tail_scale=[0.8, 0.78, 0.81, 0.83], gap=[0, 0, 0, 0.012], theta=3e-4)

    assert curves(charts(page, "dominance")[-1][0]) == {"ssd": [0.8, 0.78, 0.81, 0.83]}
    assert "θ 3.00 bp, scale 0.83" in words(section(page, "portfolio"))
    assert "1 of 4 decisions may miss the optimum by up to 1.20%" in words(section(page, "caveats"))


def test_routine_fallbacks_of_a_learnt_scale_are_explained(plain):
    page = with_decisions(plain, tail_scale=0.6, theta=[np.nan, -1e-3, -2e-3, -3e-3], dominates=[True] * 3 + [False])

    said = words(section(page, "caveats"))
    assert "At 3 rebalances no portfolio dominated the narrowed index" in said
    assert "2 of those portfolios still dominated the index itself" in said


@pytest.mark.parametrize(("value", "shown"), [(-1e-19, "0"), (3e-11, "0"), (-4e-9, "−0.00004"), (0.00123, "12.30")])
def test_rounding_error_reads_as_zero_and_nothing_else_does(value, shown):
    assert basis_points(value) == shown


def test_the_worth_of_an_unknown_delisting_return_is_what_a_total_loss_takes():
    returns, benchmark = simulated_returns(days=260)
    returns.loc["2018-08-31":, "A1"] = np.nan
    returns.loc["2018-10-22":"2018-11-14", "A2"] = np.nan
    market, settings = market_of(returns, benchmark), {"windows": 120, "strategies": ["equal-weight"]}
    study, results = run(market, delisting_return=-0.3, **settings)
    _, worthless = run(market, delisting_return=-1, **settings)
    lost = 1 - worthless.summary["total_growth"].iloc[1] / results.summary["total_growth"].iloc[1]

    page = render(study, results, market, [], {})

    caveats = words(section(page, "caveats"))
    assert "1 holding ended with no known return: A1. Each was booked as a final return of −30.0%." in caveats
    assert float(re.search(r"up to ([\d.]+)% lower", caveats)[1]) == pytest.approx(100 * lost, abs=0.2)
    assert "A2 could not be traded at a rebalance" in caveats
    assert "A2 halted at a rebalance 2018-11-01" in words(section(page, "data"))

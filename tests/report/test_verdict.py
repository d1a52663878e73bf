"""The sceptic's questions in the report: months, controls, offsets, drawdowns and factors."""

import re
from dataclasses import replace

import numpy as np
import pytest
from skfolio.measures import cvar

from ssdfolio.report import grids
from ssdfolio.report.page import render
from ssdfolio.report.wording import Wording
from tests.browser import PHONE, drawn, faults
from tests.report.pages import charts, curves, market_of, run, saved, section, words
from tests.simulated import simulated_returns


@pytest.fixture(scope="module")
def market():
    returns, index = simulated_returns(days=400)
    return market_of(returns.add_prefix("A_VERY_LONG_TICKER_NAME."), index)


@pytest.fixture(scope="module")
def trial(market):
    return run(market, windows=[60, 120], strategies=["equal-weight", "min-variance", "ssd"])


@pytest.fixture(scope="module")
def page(trial, market):
    return render(*trial, market, [], {})


def returns_of(results):
    return results.daily.query("window == 60").pivot(index="date", columns="strategy", values="return")


def page_with_gain(trial, market, gain):
    """The page of a backtest in which ssd earned `gain` more each day."""
    study, results = trial
    daily = results.daily.assign(**{"return": results.daily["return"] + gain * (results.daily["strategy"] == "ssd")})
    return render(study, replace(results, daily=daily), market, [], {})


def test_the_verdict_gives_the_tail_ratio_by_day_and_by_month(page, trial):
    days = returns_of(trial[1])
    months = (1 + days).rolling(21).apply(np.prod, raw=True).dropna() - 1
    by_day, by_month = (cvar(rows["ssd"].to_numpy()) / cvar(rows["benchmark"].to_numpy()) for rows in (days, months))

    said = words(section(page, "verdict"))

    assert re.search(rf"was {by_day:.2f} \(.*?\) times the index's by day, and {by_month:.2f} by month", said)


@pytest.mark.parametrize(
    ("gain", "sentence"),
    [
        (0.003, "It beat the best control, {}."),
        (0, "It did not beat the best control, {}"),
        (-0.003, "It did not beat the best control, {}, but did significantly worse."),
    ],
)
def test_the_verdict_says_whether_the_strategy_beat_the_control_with_the_highest_sharpe(trial, market, gain, sentence):
    controls = returns_of(trial[1])[["equal-weight", "min-variance"]]
    best = (controls.mean() / controls.std()).idxmax()
    first_card = words(section(page_with_gain(trial, market, gain), "verdict")).partition("120-day window")[0]
    assert sentence.format(best) in first_card


def test_a_strategy_is_not_its_own_control(market):
    page = render(*run(market, windows=250, strategies=["min-variance"]), market, [], {})
    assert "No control ran" in words(section(page, "verdict"))


def test_the_verdict_leads_with_the_traded_window(trial, market):
    study = trial[0].changed({"rebalance": {"strategy": "min-variance", "window": 120}})
    page = render(study, trial[1], market, [], {})
    assert words(section(page, "verdict")).startswith("Verdict min-variance , 120-day window")


def test_rejected_dominance_is_answered_in_words_and_no_p_value_is_bold(trial, market):
    tests = section(page_with_gain(trial, market, -0.01), "evidence")
    headings = [words(cell) for cell in re.findall(r'<th scope="col".*?</th>', tests)]
    row = next(row for row in re.findall(r"<tr>.*?</tr>", tests, re.DOTALL) if words(row).startswith("ssd "))
    answers = dict(zip(headings[1:], map(words, re.findall(r"<td.*?</td>", row, re.DOTALL)), strict=False))

    assert answers["Worse for some investor?"].startswith("yes p")
    assert answers["Dominates?"].startswith("not proven p")
    assert not re.search(r'class="marked">[^<]*\d', tests)


def test_only_the_backtest_is_said_to_be_before_costs(page):
    assert "costs" not in page[page.index("<header>") : page.index("</header>")]
    assert "The backtest is before costs." in words(section(page, "verdict"))


def test_the_worst_drawdown_of_the_index_is_listed_first(page, trial):
    worst = trial[1].summary.query("window == 60 and strategy == 'benchmark'")["max_drawdown"].item()
    assert re.search(r"benchmark −([\d.]+%)", words(section(page, "drawdowns")))[1] == f"{worst:.1%}"


def test_a_missing_file_of_factors_is_a_notice_that_names_no_folder(trial, market, tmp_path):
    page = render(trial[0].changed({"factors": tmp_path / "absent.csv"}), trial[1], market, [], {})
    assert "absent.csv" in words(section(page, "factors"))
    assert str(tmp_path) not in page


def test_a_phone_shows_the_tail_loss_and_keeps_each_weight_on_one_line(page, tmp_path):
    with drawn(saved(page, tmp_path), PHONE) as seen:
        tail_loss = seen.page.locator("#verdict th", has_text="tail loss").bounding_box()
        lines = seen.page.locator("#portfolio > dl dd").evaluate_all(
            """weights => weights.map(weight => {
                const range = new Range();
                range.selectNodeContents(weight);
                return range.getClientRects().length;
            })"""
        )
        assert tail_loss["x"] + tail_loss["width"] <= PHONE["viewport"]["width"]
        assert set(lines) == {1}
        assert faults(seen) == []


@pytest.fixture(scope="module")
def offsets(market):
    grid = {"rebalance_offset": [0, 5, 10], "max_weight": [0.3, 0.5]}
    study, results = run(market, windows=250, strategy={"ssd": {"grid": grid}})
    return results, render(study, results, market, [], {})


def test_the_spread_across_offsets_is_given_for_each_value_of_the_other_settings(offsets):
    results, page = offsets
    growth = results.summary.set_index("strategy")["annual_growth_rate"]
    tight, loose = (100 * np.ptp(growth.filter(like=f"max_weight={cap}")) for cap in (0.3, 0.5))

    said = words(section(page, "offsets")).replace("[ ", "[")

    assert f"ssd[max_weight=0.3] {tight:.1f} " in said
    assert f"ssd[max_weight=0.5] {loose:.1f} " in said
    assert f"moved its annual growth by {tight:.1f} points" in words(section(page, "verdict"))


def test_each_offset_shows_its_own_latest_portfolio_and_trades(offsets, market):
    results, page = offsets
    by_strategy = results.decisions.groupby("strategy")

    margins, trades = curves(charts(page, "dominance")[0][0]), curves(charts(page, "turnover")[0][0])

    lowest = {name: min(curve) for name, curve in margins.items()}
    assert lowest == pytest.approx(dict(1e4 * by_strategy["margin"].last()), abs=1e-3)
    for name, turnover in by_strategy["turnover"]:
        assert [share for share in trades[name] if share is not None] == pytest.approx(list(turnover[1:]), abs=1e-4)
    assert len(grids.latest_weights(results, Wording(market.frequency))[0].rows) == 6

import datetime as dt
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from ssdfolio import backtest
from ssdfolio.report.page import render
from ssdfolio.schemas.findings import Finding
from ssdfolio.schemas.study import Study
from tests.browser import DESKTOP, PHONE, drawn, faults
from tests.report.pages import charts, curves, market_of, run, saved, section, words
from tests.simulated import simulated_returns

MARKUP = ["<b>A</b>&amp;", "</script><i>", "<a href='x'>y</a>", "%{x} {{7*7}} $x$", "007", "7"]


@pytest.fixture(scope="module")
def market():
    return market_of(*simulated_returns(days=520))


@pytest.fixture(scope="module")
def full(market):
    return run(market, windows=[250, 300], cost_bps=10, caveat="Made-up prices.")


@pytest.fixture(scope="module")
def page(full, market):
    findings = [Finding("repair", "unlisted-split", "Taken for a 2:1 split.", "A1", dt.date(2019, 3, 4))]
    return render(*full, market, findings, {"Data version": "ab12cd"})


def test_the_verdict_comes_first_with_the_figures_of_the_summary(page, full):
    ssd, index = (full[1].summary.set_index(["window", "strategy"]).loc[250, name] for name in ("ssd", "benchmark"))
    verdict = words(section(page, "verdict"))
    assert re.search('<section id="(.*?)"', page)[1] == "verdict"
    assert verdict.startswith("Verdict ssd , 250-day window")
    assert f"1 grew to {ssd.total_growth:.2f} index {index.total_growth:.2f}" in verdict
    assert "Made-up prices." in verdict


def test_the_verdict_is_about_the_strategy_that_is_traded(full, market):
    study = full[0].changed({"rebalance": {"strategy": "min-variance"}})
    assert words(section(render(study, full[1], market, [], {}), "verdict")).startswith("Verdict min-variance")


def test_the_record_names_findings_caveats_and_settings_but_no_folder(page):
    assert "A1 2019-03-04 unlisted-split Taken for a 2:1 split." in words(section(page, "data"))
    assert all(part in section(page, "caveats") for part in ("Made-up prices.", "Survivorship", "price-only", "10 bp"))
    assert all(part in words(section(page, "settings")) for part in ("Data version ab12cd", "data prices.csv"))
    assert "/private/desk" not in page
    assert "not rejected is not thereby proven" in words(section(page, "evidence"))


def test_the_charts_show_the_numbers_of_the_tables(page, full):
    summary = full[1].summary.query("window == 300").set_index("strategy")
    growth, drawdowns = curves(charts(page, "growth")[1][0]), curves(charts(page, "drawdowns")[1][1])
    assert {name: line[-1] for name, line in growth.items()} == pytest.approx(dict(summary["total_growth"]), abs=1e-4)
    assert [-min(line) for line in drawdowns.values()] == pytest.approx(list(summary["max_drawdown"]), abs=1e-4)
    trades = full[1].decisions.query("window == 300 and strategy == 'ssd'")["turnover"]
    assert curves(charts(page, "turnover")[1][0])["ssd"] == pytest.approx(list(trades[1:]), abs=1e-4)


def test_a_strategy_has_one_colour_in_every_chart(page):
    views = [view for name in ("growth", "turnover", "dominance") for chart in charts(page, name) for view in chart]
    pairs = {(trace["name"], trace["line"]["color"]) for view in views for trace in view.get("data", [])}
    assert len(pairs) == len(dict(pairs)) == len({colour for _, colour in pairs}) == 8


@pytest.mark.parametrize(("scenarios", "half_life"), [("log", None), ("simple", None), ("simple", 100)])
@pytest.mark.parametrize("upcoming", [None, pd.Timestamp("2020-01-02")])
def test_the_lowest_point_of_an_in_sample_curve_is_the_margin_of_its_certificate(scenarios, half_life, upcoming):
    returns, benchmark = simulated_returns(dates=pd.bdate_range("2018-01-02", "2019-12-31"))
    returns.iloc[-60, 2] = np.nan
    market = market_of(returns, benchmark)
    settings = {"windows": 400, "start": "2019-12", "strategies": ["equal-weight", "ssd-scaled"]}
    study, results = run(market, upcoming, scenarios=scenarios, half_life=half_life, **settings)
    shown = curves(charts(render(study, results, market, [], {}), "dominance")[0][0])
    margins = 1e4 * results.decisions.groupby("strategy")["margin"].last()
    assert {name: min(curve) for name, curve in shown.items()} == pytest.approx(dict(margins), abs=1e-3)


def test_a_stale_decision_is_marked_and_has_no_curve(full, market):
    study, results = full
    stale = results.decisions.assign(stale=results.decisions["strategy"] == "ssd")
    page = render(study, replace(results, decisions=stale), market, [], {})
    assert "ssd" not in curves(charts(page, "dominance")[0][0])
    assert ", stale" in section(page, "portfolio")
    assert "Stale decisions" in section(page, "caveats")


def test_five_hundred_stocks_and_their_findings_keep_the_file_small():
    market = market_of(*simulated_returns(days=400, stocks=500))
    findings = [Finding("warning", "large-move", "It moved by 40% in a day.", "A1")] * 5000
    page = render(*run(market, windows=60, strategies="equal-weight"), market, findings, {})
    weights = charts(page, "weights")[0][0]
    assert weights["layout"]["yaxis"]["ticktext"][-1] == "470 more, in all"
    assert np.sum(weights["data"][0]["z"], axis=0) == pytest.approx(1)
    assert "5,000 warnings" in words(section(page, "data"))
    assert len(page[: page.index("</main>")]) < 250_000


@pytest.mark.parametrize("device", [DESKTOP, PHONE], ids=["desktop", "phone"])
def test_a_browser_with_no_network_draws_every_chart_and_view(page, tmp_path, device):
    with drawn(saved(page, tmp_path), device) as seen:
        assert seen.page.locator("figure.chart").count() == 16
        assert faults(seen) == []
        growth = seen.page.locator("#growth figure").first
        growth.get_by_role("button", name="benchmark").click()
        assert growth.locator(".js-line").count() == 7
        seen.page.evaluate(
            """document.querySelectorAll("select").forEach(menu => {
                menu.selectedIndex = menu.length - 1;
                menu.dispatchEvent(new Event("change"));
            })"""
        )
        assert growth.locator(".plot").evaluate("plot => plot.layout.yaxis.type") == "log"
        assert faults(seen) == []


@pytest.mark.filterwarnings("ignore:The benchmark .* is also a column")
def test_names_stay_text_in_the_page_its_labels_and_its_hovers(tmp_path):
    returns, benchmark = simulated_returns(days=220)
    market = market_of(returns.set_axis(MARKUP, axis=1), benchmark.rename(MARKUP[0]))
    results = backtest(market.returns, market.benchmark, [60], dict.fromkeys(MARKUP[:4], "equal-weight"), threads=1)
    study = Study.parse({"name": MARKUP[1], "data": ["x.csv"], "caveat": MARKUP[2], "exclude": MARKUP})
    page = render(study, results, market, [Finding("note", *MARKUP[:3])], {MARKUP[0]: MARKUP[2]})
    with drawn(saved(page, tmp_path)) as seen:
        texts = lambda selector: set(seen.page.locator(selector).all_text_contents())  # noqa: E731
        assert texts("h1") == {MARKUP[1]}
        assert texts("#weights .ytick text") == texts("#portfolio dt") == set(MARKUP)
        assert texts("#evidence .ytick text") == texts("#turnover .key button") == set(MARKUP[:4])
        for name, label in (("growth", ".legendtext"), ("weights", ".hovertext"), ("evidence", ".hovertext")):
            target = seen.page.locator(f"#{name} .point, #{name} .nsewdrag").last
            target.hover(force=True)
            hover = seen.page.locator(f"#{name} .hoverlayer {label}")
            hover.first.wait_for()
            assert any(text.startswith(tuple(MARKUP)) for text in hover.all_text_contents())
            if name == "growth":
                assert {text.rpartition(" : ")[0] for text in hover.all_text_contents()} == {"benchmark", *MARKUP[:4]}
        assert seen.page.locator("main b, main a:not([href^='#']), h1 *, .lead b").count() == 0
        assert faults(seen) == []


@pytest.mark.parametrize(
    ("last_day", "upcoming", "settings", "verdict"),
    [
        ("2018-05-31", "2018-06-01", {"start": "2018-06", "strategies": "ssd"}, "nothing to judge"),
        ("2018-05-31", "2018-06-01", {"windows": [60, 100], "strategies": "equal-weight"}, "nothing to judge"),
        ("2018-06-01", None, {"start": "2018-06", "strategies": "dcc-min-variance"}, "the backtest has 1."),
    ],
    ids=["no day", "no day at one window", "one day"],
)
def test_the_shortest_studies_are_drawn(tmp_path, last_day, upcoming, settings, verdict):
    market = market_of(*simulated_returns(dates=pd.bdate_range("2018-01-02", last_day)))
    page = render(*run(market, upcoming and pd.Timestamp(upcoming), **{"windows": 100} | settings), market, [], {})
    assert verdict in words(section(page, "verdict"))
    assert not re.search(r"\b(nan|NaT|None(?! of))\b", words(page[page.index("<body>") :]))
    with drawn(saved(page, tmp_path), PHONE) as seen:
        assert faults(seen) == []

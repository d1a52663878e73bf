"""The report: one run of a study as a single HTML file, with the verdict first."""

import os
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import pandas as pd

from ssdfolio.evaluate.drawdowns import worst_drawdowns
from ssdfolio.evaluate.evidence import FEWEST_ROWS, evidence
from ssdfolio.evaluate.factors import factor_loadings
from ssdfolio.evaluate.results import Results
from ssdfolio.evaluate.significance import LEVEL
from ssdfolio.market.factors import read_factors
from ssdfolio.market.market import Market
from ssdfolio.report import certificates, charts, maps, relative
from ssdfolio.report.caveats import caveats
from ssdfolio.report.certificates import Latest
from ssdfolio.report.document import document
from ssdfolio.report.figures import Chart, by_strategy, growth_chart
from ssdfolio.report.lineup import Lineup
from ssdfolio.report.settings import settings, strategy_tables
from ssdfolio.report.standing import Standing
from ssdfolio.report.verdict import Verdict
from ssdfolio.report.wording import Wording, costs
from ssdfolio.schemas.errors import InputError
from ssdfolio.schemas.findings import Finding
from ssdfolio.schemas.study import Study

SEVERITIES = ("error", "warning", "repair", "note")
MOST_ROWS = 200  # of findings of one severity, of exclusions and of halts

Records = list[dict[str, Any]]


@dataclass(frozen=True)
class Window:
    """One window's part of the tables. Rows are keyed by strategy."""

    title: str
    lineup: Lineup
    rows: int  # out of sample
    summary: dict[str, dict[str, Any]]
    evidence: dict[str, dict[str, Any]]
    certificates: dict[str, dict[str, Any]]
    yearly: pd.DataFrame  # a row a year, a column a strategy
    part_years: set[int]
    latest: Latest
    drawdowns: pd.DataFrame
    verdict: Verdict
    measures: pd.DataFrame  # the summary beside the evidence, a row a strategy

    @classmethod
    def of(cls, window: int, own: Results, tested: pd.DataFrame, lineup: Lineup, study: Study, words: Wording) -> Self:
        lineup = lineup.among(own.summary["strategy"])
        measures = own.summary.merge(tested, on="strategy").set_index("strategy")
        return cls(
            title=words.window(window),
            lineup=lineup,
            rows=own.daily["date"].nunique(),
            summary=own.summary.set_index("strategy").to_dict("index"),
            evidence=tested.set_index("strategy").to_dict("index"),
            certificates=certificates.tally(own.decisions).to_dict("index"),
            yearly=own.yearly.pivot(index="year", columns="strategy", values="growth"),
            part_years=set(own.yearly.loc[own.yearly["partial"], "year"]),
            latest=Latest.of(window, own.decisions, own.weights),
            drawdowns=worst_drawdowns(own.daily),
            verdict=Verdict.of(own.daily, measures, lineup, study, words),
            measures=measures,
        )


@dataclass(frozen=True)
class Loadings:
    """The table `factors`, or why there is none. A faulty file of factors must not cost a live month its report."""

    table: pd.DataFrame | None = None
    problem: str | None = None

    @classmethod
    def of(cls, study: Study, daily: pd.DataFrame, factors: pd.DataFrame | None) -> Self | None:
        try:
            if study.factors:
                factors = read_factors(study.factors, study)
            return None if factors is None else cls(factor_loadings(daily, factors, study.periods_per_year))
        except InputError as error:
            folder = f"{study.factors.parent}{os.sep}" if study.factors else ""  # the page is sent to others
            return cls(problem=str(error).replace(folder, ""))


def render(
    study: Study,
    results: Results,
    market: Market,
    findings: Sequence[Finding],
    facts: Mapping[str, str],
    standing: Standing | None = None,
    *,
    factors: pd.DataFrame | None = None,
) -> str:
    """Write the whole page.

    `facts` are labelled lines about the run, such as its data version. `factors` stand in for the study's file.
    """
    # Runs of 0.1 did not record the scenarios with each decision, since all were the study's.
    results = replace(results, decisions=results.decisions.fillna({"scenarios": study.scenarios}))
    words = Wording(market.frequency, study.rebalance_every)
    lineup = Lineup.of(results.summary["strategy"].unique(), study)
    traded_window = study.rebalance.window
    if standing:
        traded_window, traded = standing.traded
        lineup = replace(lineup, traded=traded)
    tested = evidence(results.daily, study.seed, study.periods_per_year)
    windows, drawn = [], defaultdict(list, risk=charts.risk_charts(results.estimates, words))
    for size in _featured_first(results.summary, lineup, traded_window):
        own = replace(results, **{name: table[table["window"] == size] for name, table in vars(results).items()})
        own_tests = tested[tested["window"] == size]
        windows.append(window := Window.of(size, own, own_tests, lineup, study, words))
        for section, chart in _charts(window, own, own_tests, market, study, words):
            drawn[section].append(chart)
    return document(
        "report.html.jinja",
        study=study,
        standing=standing,
        market=market,
        words=words,
        lineup=lineup,
        colours=lineup.colours,
        windows=windows,
        trials=tested.to_dict("records"),
        charts=drawn,
        half_lives=_half_lives(study),
        costs=costs(study, by_stock=bool(market.securities.cost_bps)),
        loadings=Loadings.of(study, results.daily, factors),
        caveats=caveats(study, results, market, words),
        findings=_by_severity(findings),
        exclusions=_exclusions(results.exclusions),
        halts=_halts(results.halts),
        settings=settings(study),
        strategy_tables=strategy_tables(study),
        facts=facts,
        level=LEVEL,
        fewest_rows=FEWEST_ROWS[market.frequency.name],
        most_rows=MOST_ROWS,
    )


def _featured_first(summary: pd.DataFrame, lineup: Lineup, traded_window: int | None) -> list[int]:
    """Order the windows so that the page leads with the traded portfolio, or else with the featured strategy."""
    featured = summary.loc[summary["strategy"] == lineup.featured, "window"].tolist()
    first: int = traded_window if traded_window and traded_window in featured else featured[0]
    return list(dict.fromkeys([first, *summary["window"].tolist()]))


def _charts(
    window: Window, own: Results, tested: pd.DataFrame, market: Market, study: Study, words: Wording
) -> Iterator[tuple[str, Chart]]:
    """Draw one window's charts, each with its section."""
    title, lineup, latest = window.title, window.lineup, window.latest
    lines = {
        "turnover": charts.turnover_chart(title, own.decisions, lineup),
        "tail_scale": charts.tail_scale_chart(title, own.decisions, lineup),
    }
    half_lives = _half_lives(study)
    if not (margins := latest.margins(market, half_lives)).empty:
        simple = (
            latest.margins(market, half_lives, "simple") if (latest.decisions["scenarios"] == "log").any() else None
        )
        lines["in_sample"] = charts.tail_chart(title, margins, lineup, words, simple)
    if window.rows:
        growth, margins = by_strategy(own.daily, "growth"), certificates.tail_margins(by_strategy(own.daily, "return"))
        lines["growth"] = growth_chart(title, growth, lineup.colours)
        lines["drawdowns"] = charts.drawdown_chart(title, growth, lineup)
        lines["out_of_sample"] = charts.tail_chart(title, margins, lineup, words, None)
        for table, points in lineup.grids.items():
            yield "grids", maps.grid_chart(f"{table}, {title}", points, window.measures)
    yield from ((section, charts.emphasised(chart, lineup)) for section, chart in lines.items() if chart)
    yield "weights", maps.weights_chart(title, own.weights, lineup)
    if active_weights := relative.active_weights_chart(title, own.active_weights, lineup):
        yield "exposures", active_weights
    if exposures := relative.exposures_chart(title, own.exposures, lineup):
        yield "exposures", exposures
    if intervals := charts.interval_chart(title, tested, lineup):
        yield "intervals", intervals


def _half_lives(study: Study) -> dict[str, float]:
    half_lives = {spec.label: spec.settings.get("half_life", study.half_life) for spec in study.specs}
    return {label: half_life for label, half_life in half_lives.items() if half_life}


def _by_severity(findings: Sequence[Finding]) -> dict[str, list[Finding]]:
    groups = {severity: [finding for finding in findings if finding.severity == severity] for severity in SEVERITIES}
    return {severity: group for severity, group in groups.items() if group}


def _exclusions(exclusions: pd.DataFrame) -> Records:
    periods = exclusions.groupby(["ticker", "reason"], as_index=False)["date"].agg(["nunique", "min", "max"])
    return list(periods.to_dict("records"))


def _halts(halts: pd.DataFrame) -> Records:
    """Give a row for each event, however many strategies held the stock, the largest holdings first."""
    events = halts.groupby(["ticker", "event", "date"], as_index=False).agg(
        holders=("strategy", "nunique"), weight=("weight", "max"), outcome=("return", "first")
    )
    return list(events.sort_values("weight", ascending=False, kind="stable").to_dict("records"))

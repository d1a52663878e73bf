"""From a run's decisions to the store, the UI and the report."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import pandas as pd
from prefect.context import FlowRunContext

from ssdfolio import environment
from ssdfolio.engine.execution import Work
from ssdfolio.engine.plan import marked_stale
from ssdfolio.evaluate.results import Results
from ssdfolio.evaluate.tabulate import tabulate
from ssdfolio.market.market import Market
from ssdfolio.pipeline import homes
from ssdfolio.pipeline.earnings import Earnings, earnings
from ssdfolio.pipeline.publishing import backtest_tables, publish_run
from ssdfolio.pipeline.reporting import read_standing
from ssdfolio.pipeline.setup import Setup
from ssdfolio.report import markdown
from ssdfolio.report.export import write_file
from ssdfolio.report.standing import Standing
from ssdfolio.report.wording import Wording
from ssdfolio.schemas.findings import Finding
from ssdfolio.schemas.study import Study
from ssdfolio.store.runs import Run
from ssdfolio.tasks.artifacts import show
from ssdfolio.tasks.step import log, step


@dataclass(frozen=True)
class Outcome:
    """A backtest that is stored."""

    run: Run
    results: Results
    changes: pd.DataFrame
    findings: Sequence[Finding]
    report: Path
    words: Wording
    standing: Standing | None  # None where the study's name has another study's live record


def new_run(study: Study, kind: str, data_version: str, study_file: str | None) -> Run:
    """The record of this flow run, not yet stored."""
    context = FlowRunContext.get()
    if context is None or context.flow_run is None:
        raise RuntimeError("A run belongs to a flow.")
    started = pd.Timestamp(context.start_time).tz_convert(None).to_pydatetime()
    return replace(Run.of(study, kind, data_version, study_file), run_uid=str(context.flow_run.id), started=started)


def warn_of_another_study(setup: Setup) -> bool:
    """Warn where the study's name has stood for other data. Returns whether its live record is another study's."""
    study, last = setup.study, setup.stored.current_run
    if owner := homes.other_owner(study.name, setup.study_file, setup.stored):
        log().warning(
            f'The live record of "{study.name}" belongs to {owner}, so this run leaves it alone. '
            'To keep two studies apart, give each its own name = "...".'
        )
    elif last and (origin := last.as_study().origin) != study.origin:
        log().warning(
            f'"{study.name}" was last run on {origin}, and its name now stands for {study.origin}. '
            "Its earlier runs and issued weights remain. To keep two studies apart, name them differently."
        )
    return owner is not None


@step("yearly returns and Sharpe ratios")
def measure(setup: Setup, work: Work) -> Results:
    results = tabulate(setup.backtest, marked_stale(setup.backtest, work.decisions, setup.kept), work.estimates)
    if len(stale := results.decisions.loc[results.decisions["stale"], "date"]):
        log().warning(
            f"{len(stale):,} decisions from {stale.min():%Y-%m} to {stale.max():%Y-%m} were kept although their "
            "inputs have changed, and are marked stale. `ssdfolio run` recomputes the backtest; issued weights stand."
        )
    return results


@step("track record and accounts")
def update_earnings(study: Study, market: Market) -> Earnings:
    return earnings(study, market)


@step("store results")
def store_results(
    setup: Setup, run: Run, work: Work, results: Results, findings: Sequence[Finding], earned: Earnings | None
) -> Outcome:
    study, tables = setup.study, backtest_tables(setup, work.decisions, results)
    findings = [*findings, *(earned.findings if earned else ())]
    run = publish_run(run, findings, tables, earned)
    log().info(f'Stored run {run.id} of "{run.study}".')
    is_foreign = homes.other_owner(study.name, setup.study_file, setup.stored) and run.kind != "monthly"
    words, standing = (
        Wording(setup.market.frequency, study.rebalance_every),
        None if is_foreign else read_standing(study),
    )
    return Outcome(run, results, tables["changes"], findings, environment.report_path(study.slug), words, standing)


@step("show results")
def show_results(setup: Setup, outcome: Outcome) -> None:
    run, results, words = outcome.run, outcome.results, outcome.words
    if standing := outcome.standing:
        show(run, "weights", markdown.parts([standing.heading, *standing.weights]))
        show(run, "track", markdown.parts([standing.earned]))
    else:
        show(run, "weights", markdown.latest_weights(results, words))
    show(run, "performance", markdown.performance(results, setup.study, words))
    show(run, "growth", markdown.growth(results, setup.study, words))
    if run.kind != "run":
        show(run, "changes", markdown.changes(outcome.changes))


@step("write report")
def write_report(setup: Setup, outcome: Outcome) -> None:
    from ssdfolio.report.page import render

    page = render(setup.study, outcome.results, setup.market, outcome.findings, outcome.run.facts, outcome.standing)
    write_file(outcome.report, page.encode())

"""From a run's decisions to the store, the UI and the report."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import pandas as pd
from prefect.context import FlowRunContext

import ssdfolio
from ssdfolio import environment
from ssdfolio.evaluate.changes import changes
from ssdfolio.evaluate.decisions import Decision
from ssdfolio.evaluate.estimates import estimate_key
from ssdfolio.evaluate.layout import Layout
from ssdfolio.evaluate.plan import Plan, Slot, marked_stale
from ssdfolio.evaluate.results import Results
from ssdfolio.evaluate.scope import Scope
from ssdfolio.evaluate.tabulate import tabulate
from ssdfolio.market.market import Market
from ssdfolio.report import markdown
from ssdfolio.report.export import write_file
from ssdfolio.schemas.findings import Finding
from ssdfolio.schemas.study import Study
from ssdfolio.schemas.tables import findings_table
from ssdfolio.store.connection import open_store
from ssdfolio.store.reuse import find_estimate
from ssdfolio.store.runs import Run, publish
from ssdfolio.store.studies import stored_study
from ssdfolio.tasks.artifacts import show
from ssdfolio.tasks.compute import Work
from ssdfolio.tasks.step import log, step


@dataclass(frozen=True)
class Outcome:
    """What a flow returns."""

    run: Run
    results: Results
    changes: pd.DataFrame
    findings: Sequence[Finding]
    report: Path


def new_run(study: Study, scope: Scope, data_version: str) -> Run:
    """The record of this flow run. Nothing is stored until it is whole."""
    context = FlowRunContext.get()
    if context is None or context.flow_run is None:
        raise RuntimeError("A run belongs to a flow.")
    _warn_of_departures(study, scope)
    return Run(
        run_uid=str(context.flow_run.id),
        data_version=data_version,
        product_version=ssdfolio.__version__,
        study=study.name,
        kind=scope.kind,
        started=pd.Timestamp(context.start_time).tz_convert(None).to_pydatetime(),
        settings=(study if scope.issues else scope.widened(study)).model_dump(mode="json"),
    )


def _warn_of_departures(study: Study, scope: Scope) -> None:
    with open_store() as store:
        before = stored_study(store, study.name)
    if before and before.origin != study.origin:
        log().warning(
            f'"{study.name}" was last run on {before.origin}, and its name now stands for {study.origin}. '
            "Its earlier runs and issued weights remain. To keep two studies apart, name them differently."
        )
    if scope.issues and scope.widened(study) != study:
        log().warning(
            f"{scope.issues} is outside the study's start and end, so this run's tables reach as far as that month. "
            "`ssdfolio run` brings back the study's own range."
        )


@step("account")
def account(study: Study, layout: Layout, plan: Plan, work: Work, kept: Mapping[Slot, Decision]) -> Results:
    estimates = {}
    if any(decider.strategy.needs_dcc for decider in plan.deciders):
        keys = [estimate_key(month) for months in plan.rebalances.values() for month in months]
        with open_store() as store, store.reading() as connection:
            estimates = {key: estimate for key in keys if (estimate := find_estimate(connection, key))}
    results = tabulate(layout.history, study.method, plan, marked_stale(plan, work.decisions, kept), estimates)
    if len(stale := results.decisions.loc[results.decisions["stale"], "date"]):
        log().warning(
            f"{len(stale):,} decisions from {stale.min():%Y-%m} to {stale.max():%Y-%m} were kept although their "
            "inputs have changed, and are marked stale. `ssdfolio run` recomputes the backtest; issued weights stand."
        )
    return results


@step("store results")
def store_results(
    run: Run,
    scope: Scope,
    plan: Plan,
    work: Work,
    results: Results,
    findings: Sequence[Finding],
    before: Mapping[Slot, Decision],
) -> tuple[Run, pd.DataFrame]:
    """Make the run the current one, in one transaction. Gives the stored run, and how it differs from the last."""
    slots = (Slot(row.window, row.strategy, f"{row.date:%Y-%m}") for row in results.decisions.itertuples())
    tables = {name: frame for name, frame in vars(results).items() if name != "weights"} | {
        "decisions": results.decisions.assign(portfolio_id=[work.decisions[slot].id for slot in slots]),
        "changes": changes(plan, before, work.decisions),
        "findings": findings_table(findings),
    }
    with open_store() as store:
        counted = replace(run, computed=plan.to_decide, reused=len(plan.reused), fitted=work.fitted)
        stored = publish(store, counted, tables, issue=scope.issues)
    log().info(f'Stored run {stored.id} of "{run.study}".')
    return stored, tables["changes"]


@step("show results")
def show_results(study: Study, run: Run, results: Results, changed: pd.DataFrame) -> None:
    show(run, "performance", markdown.performance(results, study))
    show(run, "growth", markdown.growth(results))
    show(run, "weights", markdown.latest_weights(results))
    if run.kind != "run":
        show(run, "changes", markdown.changes(changed))


@step("write report")
def write_report(study: Study, run: Run, results: Results, market: Market, findings: Sequence[Finding]) -> Path:
    from ssdfolio.report.page import render

    path = environment.report_path(study.slug)
    write_file(path, render(study, results, market, findings, run.facts).encode())
    return path

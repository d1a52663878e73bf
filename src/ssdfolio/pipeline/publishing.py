"""Storing a run's tables, all in one transaction."""

from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from ssdfolio.engine.changes import changes
from ssdfolio.engine.decisions import DecisionId
from ssdfolio.engine.plan import Decisions
from ssdfolio.evaluate.results import Results
from ssdfolio.pipeline.earnings import Earnings, Tables, close_months, tables_to_store
from ssdfolio.pipeline.setup import Setup
from ssdfolio.schemas.findings import Finding
from ssdfolio.schemas.tables import findings_table
from ssdfolio.store.connection import open_store
from ssdfolio.store.runs import Run, publish, update_run


def backtest_tables(setup: Setup, decisions: Decisions, results: Results) -> dict[str, pd.DataFrame]:
    """The backtest's tables as they are stored: each decision points at its portfolio, which holds the weights."""
    ids = map(DecisionId._make, results.decisions[list(DecisionId._fields)].itertuples(index=False))
    return {name: frame for name, frame in vars(results).items() if name != "weights"} | {
        "decisions": results.decisions.assign(portfolio_id=[decisions[id].id for id in ids]),
        "changes": changes(setup.stored.decisions, decisions),
    }


def publish_run(run: Run, findings: Sequence[Finding], backtest: Tables | None, earned: Earnings | None) -> Run:
    """Store whichever tables the run has. With those of a backtest it becomes the study's current run."""
    with open_store() as store, store.writing() as connection:
        live = tables_to_store(connection, run.study, earned) if earned else {}
        tables = {**(backtest or {}), **live, "findings": findings_table(findings)}
        run = publish(connection, replace(run, status="complete") if backtest else run, tables)
        if earned and live:
            close_months(connection, run, earned)
        return run


def note_failure(run: Run, problems: Sequence[str]) -> Run:
    """Keep with the run what went wrong after its orders were stored, where `status` finds it."""
    with open_store() as store, store.writing() as connection:
        return update_run(connection, replace(run, failure=" ".join(problems)))

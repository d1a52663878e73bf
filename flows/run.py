"""The whole backtest of a study."""

from dataclasses import replace
from typing import Any

from prefect import flow

from ssdfolio.flows.naming import run_name
from ssdfolio.flows.steps import load_prices, run_backtest
from ssdfolio.pipeline.fingerprint import fingerprint
from ssdfolio.pipeline.request import RunRequest
from ssdfolio.pipeline.setup import set_up
from ssdfolio.store.studies import find_study
from ssdfolio.tasks.results import Outcome


@flow(name="ssdfolio-run", flow_run_name=run_name, persist_result=False)
def run(study: str, changes: dict[str, Any] | None = None) -> Outcome:
    """Backtest a study, computing only what the store lacks.

    Args:
        study: A study file, the name of a stored study, or a data file.
        changes: Study keys to replace for this run.
    """
    settings = find_study(study, changes, or_data=True)
    before = fingerprint(settings)
    setup = set_up(study, settings, load_prices(settings).market, RunRequest())
    # A file that was saved while it was being read leaves the run with no fingerprint.
    return run_backtest(replace(setup, fingerprint=before if before == fingerprint(settings) else None))

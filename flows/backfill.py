"""Recomputing a range of months."""

from prefect import flow

from ssdfolio.flows.naming import MonthField, run_name
from ssdfolio.flows.steps import load_prices, run_backtest
from ssdfolio.pipeline.request import RunRequest
from ssdfolio.pipeline.setup import set_up
from ssdfolio.report import grids
from ssdfolio.store.studies import find_study
from ssdfolio.tasks.results import Outcome
from ssdfolio.tasks.step import log


@flow(name="ssdfolio-backfill", flow_run_name=run_name, persist_result=False)
def backfill(study: str, from_month: MonthField, to_month: MonthField, force: bool = False) -> Outcome:
    """Compute the months that are missing or whose inputs changed, and report what moved. Issued weights stand.

    Args:
        study: A study file, or the name of a stored study.
        from_month: The first month, as YYYY-MM.
        to_month: The last month, as YYYY-MM.
        force: Recompute every month in the range.
    """
    request = RunRequest("backfill", from_month.strip(), to_month.strip(), force)
    settings = find_study(study)
    outcome = run_backtest(set_up(study, settings, load_prices(settings).market, request))
    log().info(grids.changes_counted(outcome.changes))
    return outcome

"""From a study's source to a validated data set."""

from dataclasses import replace

from prefect import Task
from prefect.client.schemas.objects import State, TaskRun

from ssdfolio import environment
from ssdfolio.market import datasets
from ssdfolio.market.ingest import ingest
from ssdfolio.market.market import Market
from ssdfolio.market.quotes import Quotes
from ssdfolio.market.validation import validate
from ssdfolio.pipeline.setup import repaired
from ssdfolio.report import markdown
from ssdfolio.schemas.errors import OperationalError
from ssdfolio.schemas.findings import Finding, refuse_errors
from ssdfolio.schemas.study import Study
from ssdfolio.schemas.tables import findings_table
from ssdfolio.store.connection import open_store
from ssdfolio.store.runs import Run, publish
from ssdfolio.store.validations import validated
from ssdfolio.tasks.artifacts import show
from ssdfolio.tasks.step import log, step

OUTAGE_PAUSE = 60  # seconds; each request has already been retried, so this is for an outage of the whole source


def _source_failed(task: Task[..., object], run: TaskRun, state: State) -> bool:
    return isinstance(state.data, OperationalError)


@step("ingest prices", retries=1, retry_delay_seconds=OUTAGE_PAUSE, retry_condition_fn=_source_failed)
def ingest_prices(study: Study) -> Quotes:
    return ingest(study, environment.home())


@step("adjust splits and repair")
def repair_prices(quotes: Quotes, study: Study) -> Market:
    market = repaired(quotes, study)
    days = market.returns.index
    log().info(
        f"Read {len(days):,} returns of {market.returns.shape[1]} stocks and {market.benchmark.name}, "
        f"{days[0]:%Y-%m-%d} to {days[-1]:%Y-%m-%d}."
    )
    return market


@step("write log returns")
def write_data_set(market: Market) -> str:
    return datasets.write(market, environment.home())


@step("validate")
def validate_data(market: Market, run: Run) -> tuple[Finding, ...]:
    """All findings, those of the repairs too. An error is stored as a rejected run, and stops the flow."""
    log().info(f"Validating data set {run.data_version}.")
    with open_store() as store:
        findings = (*market.findings, *validated(store, market, run.data_version, validate))
        show(run, "findings", markdown.findings(findings))
        if any(finding.severity == "error" for finding in findings):
            with store.writing() as connection:
                publish(connection, replace(run, status="rejected"), {"findings": findings_table(findings)})
    refuse_errors(findings, "Repair the data and run again. `ssdfolio results STUDY findings` lists every finding.")
    return findings

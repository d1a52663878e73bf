"""Restating closed months: today's files replace their figures, and the old figures are kept."""

from dataclasses import replace
from itertools import pairwise

import pandas as pd
import sqlalchemy as sa

from ssdfolio import environment
from ssdfolio.market import datasets
from ssdfolio.market.validation import validate
from ssdfolio.pipeline.committing import OvertakenError, login
from ssdfolio.pipeline.earnings import earnings
from ssdfolio.pipeline.opening import require_own_record
from ssdfolio.pipeline.publishing import publish_run
from ssdfolio.pipeline.setup import load_prices, study_file_of
from ssdfolio.pipeline.stored import StoredStudy
from ssdfolio.schemas.errors import InputError
from ssdfolio.schemas.findings import Finding, refuse_errors
from ssdfolio.schemas.method import checked_month
from ssdfolio.schemas.study import Study
from ssdfolio.schemas.tables import RESTATEMENT_COLUMNS
from ssdfolio.store.connection import open_store
from ssdfolio.store.record import read_closings
from ssdfolio.store.runs import NO_BACKTEST, Run, read_rows
from ssdfolio.store.usage import in_use
from ssdfolio.store.validations import validated
from ssdfolio.trading import due
from ssdfolio.trading.closing import ClosedMonths, monthly_returns
from ssdfolio.trading.record import Closing


def restate(
    reference: str, study: Study, first: str, reason: str, by: str | None
) -> tuple[pd.DataFrame, list[Finding]]:
    """Recompute the closed months from `first` on. Returns their rows of `restatements`, and any warnings."""
    stored = StoredStudy.read(study.name)
    _check_request(reference, study, stored, checked_month(first), reason)
    market, now = load_prices(study).market, due.now().replace(tzinfo=None)
    with in_use(), open_store() as store:
        version = datasets.write(market, environment.home())
        findings = [*market.findings, *validated(store, market, version, validate)]
        refuse_errors(findings, "Repair the data and run again. `ssdfolio check` lists every finding.")
        restatement = Closing(0, now, first, None, first, reason.strip(), by or login(), study.cost_bps)
        earned = earnings(study, market, restatement)
        run = replace(Run.of(study, "restate", version, study_file_of(reference, stored)), status=NO_BACKTEST)
        run = publish_run(run, [*findings, *earned.findings], None, earned)
        with store.reading() as connection:
            if read_closings(connection, study.name)[-1].run_id != run.id:
                raise OvertakenError(f'Another run of "{study.name}" closed months meanwhile. Run again.')
            table = restatements(connection, study.name)
    return table[table["run"] == run.id], list(earned.findings)


def restatements(connection: sa.Connection, study: str) -> pd.DataFrame:
    """Tabulate each restated month's return before and after, with who restated it and why."""
    closings, parts = read_closings(connection, study), []
    for old, new in pairwise(closings):
        for name in ("track", "nav") if new.restated_from else ():
            closed = ClosedMonths(old.closed_before, old.accounts or {})
            tables = (closed.rows_of(read_rows(connection, closing.run_id, name)) for closing in (old, new))
            before, after = (monthly_returns(name, table) for table in tables)
            months = pd.DataFrame({"before": before, "after": after}).reset_index()
            facts = {"restated_at": f"{new.at:%Y-%m-%dT%H:%M:%SZ}", "by": new.restated_by, "reason": new.reason}
            parts.append(
                months[months["month"] >= new.restated_from].assign(**facts, run=new.run_id, old_run=old.run_id)
            )
    table = pd.concat(parts, ignore_index=True) if parts else pd.DataFrame()
    return table.reindex(columns=list(RESTATEMENT_COLUMNS)).astype(RESTATEMENT_COLUMNS)


def _check_request(reference: str, study: Study, stored: StoredStudy, first: str, reason: str) -> None:
    if not reason.strip():
        raise InputError("--reason is empty. Say why the months are restated: it is kept with them.")
    require_own_record(reference, study, stored)
    if not (closings := stored.record.closings):
        raise InputError(f'"{study.name}" has no closed month. A month closes when a later one is issued.')
    if first >= closings[-1].closed_before:
        raise InputError(
            f"{first} is not closed, so every run brings it up to date. "
            f"To restate closed months, give a --from before {closings[-1].closed_before}."
        )

"""Any table of a stored study, by name."""

from dataclasses import dataclass

import pandas as pd

from ssdfolio.pipeline.record_tables import OF_THE_LISTS, OF_THE_MONTHS
from ssdfolio.schemas.account import ACCOUNT_COLUMNS
from ssdfolio.schemas.errors import InputError, listed
from ssdfolio.schemas.method import checked_month
from ssdfolio.schemas.study import Study
from ssdfolio.store import runs
from ssdfolio.store.connection import open_store
from ssdfolio.store.database import Store
from ssdfolio.store.record import read_record
from ssdfolio.store.runs import Run
from ssdfolio.store.studies import stored_study, study_name

FROM_DAILY = ("evidence", "drawdowns", "factors")  # computed when they are asked for
OF_THE_RECORD = (*OF_THE_MONTHS, *OF_THE_LISTS, "restatements")
KEPT_UP_TO_DATE = ("track", *ACCOUNT_COLUMNS)  # by every run


@dataclass(frozen=True)
class StoredTable:
    rows: pd.DataFrame
    study: Study
    warning: str | None = None

    def only(self, strategy: str | None, window: int | None, month: str | None, account: str | None) -> pd.DataFrame:
        """The rows that pass each filter that the table has a column for. A grid's label stands for its points."""
        rows = self.rows
        if strategy is not None and "strategy" in rows:
            own = (rows["strategy"] == strategy) | rows["strategy"].str.startswith(f"{strategy}[")
            rows = _chosen(rows, own, "strategy", strategy)
        if account is not None and "account" in rows:
            is_own = rows["account"] == account
            rows = rows[is_own] if account in self.study.account else _chosen(rows, is_own, "account", account)
        if window is not None and "window" in rows:
            rows = _chosen(rows, rows["window"] == window, "window", window)
        if month is not None and checked_month(month):
            if "month" in rows or "date" in rows:
                rows = rows[(rows["month"] if "month" in rows else rows["date"].dt.strftime("%Y-%m")) == month]
            elif "year" in rows:
                rows = rows[rows["year"] == int(month[:4])]
        return rows.reset_index(drop=True)

    def unfiltered(self, **filters: object) -> list[str]:
        """The filters that were given and that this table has no column for."""
        columns = {*self.rows, *(["month"] if {"date", "year"} & set(self.rows) else [])}
        return [f"--{name}" for name, value in filters.items() if value is not None and name not in columns]


def _chosen(rows: pd.DataFrame, chosen: pd.Series, column: str, value: object) -> pd.DataFrame:
    if len(present := rows[column].dropna().unique()) and not chosen.any():
        raise InputError(
            f"The table has no {column} {value}. Give --{column} one of {listed(list(map(str, present)))}."
        )
    return rows[chosen.fillna(False)]


def read_table(
    reference: str,
    table: str,
    number: int | None = None,
    *,
    list_number: int | None = None,
    against: str | None = None,
    horizon: int = 1,
) -> StoredTable:
    """Read a table of the study's current run, or of run `number`.

    `list_number` chooses one list of orders. `against` and `horizon` are for `evidence`.
    """
    with open_store(create=False) as store:
        name = study_name(reference, store)
        if table in OF_THE_RECORD and (study := stored_study(store, name)):
            return StoredTable(_of_the_record(store, name, table, list_number), study)
        if table in KEPT_UP_TO_DATE:
            return _kept_up_to_date(store, name, table, number)
        run = runs.find_run(store, name, number, or_rejected=table in ("findings", "runs"))
        if table == "runs":
            return StoredTable(runs.read_runs(store, name, number), run.as_study())
        rows, study = runs.read_table(store, run, "daily" if table in FROM_DAILY else table), run.as_study()
        warning = None if number else _later_runs(run, runs.runs_of(store, name)[-1])
    if table in FROM_DAILY:
        rows = _from_daily(table, rows, study, against, horizon)
    return StoredTable(rows, study, warning)


def _later_runs(run: Run, latest: Run) -> str | None:
    if latest != run and latest.status == "rejected":
        return f"This is run {run.id}. The later run {latest.id} was stopped by validation: see its findings."
    if latest != run and latest.failure:
        return f"This is run {run.id}. The later run {latest.id} has no backtest. {latest.failure}"
    return None


def _of_the_record(store: Store, name: str, table: str, list_number: int | None) -> pd.DataFrame:
    with store.reading() as connection:
        if table == "restatements":
            from ssdfolio.pipeline.restating import restatements

            return restatements(connection, name)
        record = read_record(connection, name)
    if table in OF_THE_MONTHS:
        return OF_THE_MONTHS[table](record)
    if list_number is not None and all(orders.id != list_number for orders in record.orders):
        raise InputError(f'"{name}" has no list {list_number}. `ssdfolio results STUDY lists` shows them.')
    return OF_THE_LISTS[table](record, list_number)


def _kept_up_to_date(store: Store, name: str, table: str, number: int | None) -> StoredTable:
    """Read `track` or a table of the accounts from the last run that has it, with or without a backtest."""
    stored = "nav" if table == "returns" else table
    with store.reading() as connection:
        run = runs.run_numbered(store, name, number or runs.latest_with(connection, name, stored))
        rows = runs.read_rows(connection, run.id, stored)
    if table == "returns":
        from ssdfolio.accounts.returns import returns_table

        rows = returns_table(rows)
    checks = ("closed-month", "track") if table == "track" else ("account", "closed-account-month")
    warnings = [str(finding) for finding in runs.read_findings(store, run) if finding.check in checks]
    return StoredTable(rows, run.as_study(), "\n".join(warnings) or None)


def _from_daily(table: str, daily: pd.DataFrame, study: Study, against: str | None, horizon: int) -> pd.DataFrame:
    from ssdfolio.evaluate.drawdowns import worst_drawdowns
    from ssdfolio.evaluate.evidence import evidence
    from ssdfolio.evaluate.factors import factor_loadings
    from ssdfolio.market.factors import read_factors

    if table == "evidence":
        return evidence(daily, study.seed, study.periods_per_year, against=against, horizon=horizon)
    if table == "drawdowns":
        return worst_drawdowns(daily)
    if not study.factors:
        raise InputError(f'{study.name} was run with no factors. Add factors = "FILE" to the study, and run it again.')
    return factor_loadings(daily, read_factors(study.factors, study), study.periods_per_year)

"""Any table of a stored study, by name."""

from dataclasses import dataclass

import pandas as pd

from ssdfolio.schemas.errors import InputError, listed
from ssdfolio.schemas.method import checked_month
from ssdfolio.schemas.study import Study
from ssdfolio.schemas.tables import ORDER_COLUMNS, REVISION_COLUMNS
from ssdfolio.store import issues, runs
from ssdfolio.store.connection import open_store
from ssdfolio.store.database import Store
from ssdfolio.store.studies import stored_study, study_name
from ssdfolio.trading.record import LiveRecord

FROM_DAILY = ("evidence", "drawdowns", "factors")  # computed when they are asked for
OF_THE_RECORD = ("issued", "superseded", "revisions", "orders")


@dataclass(frozen=True)
class StoredTable:
    rows: pd.DataFrame
    study: Study
    warning: str | None = None

    def only(self, strategy: str | None, window: int | None, month: str | None) -> pd.DataFrame:
        """The rows that pass each filter that the table has a column for. A grid's label stands for its points."""
        rows = self.rows
        if strategy is not None and "strategy" in rows:
            own = (rows["strategy"] == strategy) | rows["strategy"].str.startswith(f"{strategy}[")
            rows = _chosen(rows, own, "strategy", strategy)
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
    reference: str, table: str, number: int | None = None, *, against: str | None = None, horizon: int = 1
) -> StoredTable:
    """Read a table of the study's current run, or of run `number`. `against` and `horizon` are for `evidence`."""
    with open_store(create=False) as store:
        name = study_name(reference, store)
        if table in OF_THE_RECORD and (study := stored_study(store, name)):
            return StoredTable(_of_the_record(store, name, table), study)
        run = runs.find_run(store, name, number, or_rejected=table in ("findings", "runs"))
        if table == "runs":
            return StoredTable(runs.read_runs(store, name, number), run.as_study())
        rows, study, warning = (
            runs.read_table(store, run, "daily" if table in FROM_DAILY else table),
            run.as_study(),
            None,
        )
        if number is None and (latest := runs.runs_of(store, name)[-1]) != run:
            warning = f"This is run {run.id}. The later run {latest.id} was stopped by validation: see its findings."
    if table in FROM_DAILY:
        rows = _from_daily(table, rows, study, against, horizon)
    return StoredTable(rows, study, warning)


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


def _of_the_record(store: Store, name: str, table: str) -> pd.DataFrame:
    with store.reading() as connection:
        if table in ("issued", "superseded"):
            return issues.read_issued(connection, name, superseded=table == "superseded")
        record = issues.read_record(connection, name)
    return _orders(record) if table == "orders" else _revisions(record)


def _orders(record: LiveRecord) -> pd.DataFrame:
    """The latest list for each strategy run of each month's standing revision."""
    latest = {
        (one.month, one.window, one.strategy): one for month in record.standing for one in record.orders_of(month)
    }
    rows = [
        {**vars(one), "date": record.of_portfolio((one.window, one.strategy))[one.month][0].date, **vars(order)}
        for one in latest.values()
        for order in one.content.orders
    ]
    table = pd.DataFrame(rows, columns=list(ORDER_COLUMNS)).astype(ORDER_COLUMNS)
    return table if (table["shares"] % 1).any() else table.astype({"shares": int})


def _revisions(record: LiveRecord) -> pd.DataFrame:
    rows = [
        {
            **vars(one),
            "standing": record.standing[one.month] == one,
            "issued_at": f"{one.issued_at:%Y-%m-%dT%H:%M:%SZ}",
            "run": one.run_id,
            "accepted": " ".join(map(str, one.accepted or ())) or None,
        }
        for one in sorted(record.revisions, key=lambda one: one.month)
    ]
    return pd.DataFrame(rows, columns=list(REVISION_COLUMNS)).astype(REVISION_COLUMNS)

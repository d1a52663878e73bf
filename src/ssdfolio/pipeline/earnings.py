"""What a live study and its accounts have earned: `track`, `nav` and their kin, which every run brings up to date."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import pandas as pd
import sqlalchemy as sa

from ssdfolio.accounts.ledger import read_ledger
from ssdfolio.accounts.prices import PriceBook
from ssdfolio.accounts.tables import account_tables
from ssdfolio.engine.history import History, history_of
from ssdfolio.market.market import Market
from ssdfolio.schemas.account import ACCOUNT_COLUMNS
from ssdfolio.schemas.errors import InputError
from ssdfolio.schemas.findings import Finding
from ssdfolio.schemas.study import Study
from ssdfolio.store.connection import open_store
from ssdfolio.store.record import add_closing, read_closings, read_record
from ssdfolio.store.runs import Run, latest_with, read_rows
from ssdfolio.trading import due
from ssdfolio.trading.account import issued_orders
from ssdfolio.trading.closing import SERIES_KEYS, ClosedMonths, combined, months_of, outdated
from ssdfolio.trading.record import Closing, LiveRecord
from ssdfolio.trading.track import AS_TRADED, lost_stocks, track, traded_series

ACCOUNT_TABLES = [name for name in ACCOUNT_COLUMNS if name != "returns"]
ACCOUNT_FINDINGS = ("account", "closed-account-month")  # the findings that speak of accounts

Tables = Mapping[str, pd.DataFrame]


@dataclass(frozen=True)
class Earnings:
    record: LiveRecord  # that they were computed for
    tables: Tables
    findings: Sequence[Finding]
    closing: Closing | None  # to be stored with them, where more is closed than before or something is restated


def earnings(study: Study, market: Market, restatement: Closing | None = None) -> Earnings:
    """Compute the open months from today's files, and keep the closed ones but for those that are restated."""
    with open_store() as store, store.reading() as connection:
        record = read_record(connection, study.name)
        closed = _closed_rows(connection, record)
        last_run = latest_with(connection, study.name, "nav")
    as_restated = replace(record, closings=(*record.closings, restatement)) if restatement else record
    findings: list[Finding] = []

    def with_closed_months(name: str, fresh: pd.DataFrame) -> pd.DataFrame:
        months = months_of(closed[name])
        restated = months >= restatement.restated_from if restatement else pd.Series(False, months.index)
        kept = closed[name][~restated]
        findings.extend(outdated(name, kept, fresh) if name in ("track", "nav") else ())
        return combined(name, kept, combined(name, fresh, closed[name][restated]))

    history = history_of(study, market)
    tables = {"track": with_closed_months("track", track(history, as_restated, record.settings or study))}
    findings += _lost_stocks(history, record, restatement)
    if last_run or any(account.transactions for account in study.account.values()):
        fresh, failures = _of_accounts(study, market, history, record, tables["track"], last_run)
        findings += failures
        tables |= {
            name: with_closed_months(name, rows) if name in SERIES_KEYS else rows for name, rows in fresh.items()
        }
    return Earnings(record, tables, findings, _closing(record, tables, closed, restatement))


def tables_to_store(connection: sa.Connection, study: str, earned: Earnings) -> Tables:
    """Return the tables, or none if another run has closed or restated months since they were computed."""
    return earned.tables if len(read_closings(connection, study)) == len(earned.record.closings) else {}


def close_months(connection: sa.Connection, run: Run, earned: Earnings) -> None:
    if earned.closing:
        add_closing(connection, run.study, replace(earned.closing, run_id=run.id))


def _closed_rows(connection: sa.Connection, record: LiveRecord) -> Tables:
    if not record.closings:
        return {name: read_rows(connection, None, name) for name in SERIES_KEYS}
    closing = record.closings[-1]
    months = ClosedMonths(closing.closed_before, closing.accounts or {})
    rows = {name: months.rows_of(read_rows(connection, closing.run_id, name)) for name in SERIES_KEYS}
    return rows | {"track": _with_series_as_traded(rows["track"], record)}


def _with_series_as_traded(closed: pd.DataFrame, record: LiveRecord) -> pd.DataFrame:
    """When the traded portfolio first changes, the series that follows it begins as a copy of the old one's."""
    series = traded_series(record)
    if not series or series[1] != AS_TRADED or (closed["strategy"] == AS_TRADED).any():
        return closed
    traded = [revision for revision in record.revisions if revision.traded]
    first, changed = traded[0], min(revision.month for revision in traded if revision.traded != traded[0].traded)
    same = (closed["window"] == first.window) & (closed["strategy"] == first.strategy) & (months_of(closed) < changed)
    return pd.concat([closed, closed[same].assign(strategy=AS_TRADED)], ignore_index=True)


def _closing(record: LiveRecord, tables: Tables, closed: Tables, restatement: Closing | None) -> Closing | None:
    """Close the months before the latest that is issued, and for an account before its latest orders."""
    if not record.latest:
        return None
    accounts = {
        name: max(orders.month for orders in lists)
        for name, lists in record.orders_by_account.items()
        if name is not None
    }
    months = ClosedMonths(record.latest.month, accounts)
    has_grown = any(len(months.rows_of(tables[name])) != len(closed[name]) for name in SERIES_KEYS if name in tables)
    if not has_grown and not restatement:
        return None
    closing = restatement or Closing(0, due.now().replace(tzinfo=None), months.before)
    return replace(closing, closed_before=months.before, accounts=accounts)


def _lost_stocks(history: History, record: LiveRecord, restatement: Closing | None) -> Iterator[Finding]:
    since = record.closings[-1].closed_before if record.closings else ""
    message = "It was issued and is no longer in the data, so it counts as cash in the open months of the track record."
    for ticker in lost_stocks(history, record, min(since, (restatement and restatement.restated_from) or since)):
        yield Finding("warning", "track", f"{message} Add its prices, or its rename or merger to actions.", ticker)


def _of_accounts(
    study: Study, market: Market, history: History, record: LiveRecord, track: pd.DataFrame, last_run: int | None
) -> tuple[Tables, list[Finding]]:
    """Compute every account's tables. One that cannot be read, or has left the study, keeps its last rows."""
    book, model = PriceBook(market), _model_returns(record, track)
    groupings = {**({"group": history.groups} if history.groups else {}), **history.groupings}
    computed, findings = {}, []
    for name, settings in study.account.items():
        try:
            if settings.transactions and market.orders_refused:
                raise InputError(market.orders_refused)
            if settings.transactions:
                orders = issued_orders(record, record.orders_by_account.get(name, []))
                computed[name] = account_tables(read_ledger(name, settings, study, book), orders, model, groupings)
        except InputError as error:
            findings.append(Finding("warning", "account", f"{name}'s tables are not up to date. {error}"))
    with open_store() as store, store.reading() as connection:
        kept = {name: read_rows(connection, last_run, name, except_accounts=computed) for name in ACCOUNT_TABLES}
    parts = {name: [*(tables[name] for tables in computed.values()), kept[name]] for name in ACCOUNT_TABLES}
    return {name: pd.concat(frames, ignore_index=True) for name, frames in parts.items()}, findings


def _model_returns(record: LiveRecord, track: pd.DataFrame) -> pd.Series:
    window, label = traded_series(record) or (0, "")
    return track[(track["window"] == window) & (track["strategy"] == label)].set_index("date")["return"]

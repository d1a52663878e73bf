"""The tables of a study's live record, which belong to no single run."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import pandas as pd

from ssdfolio.schemas.tables import RECORD_COLUMNS, weights_table
from ssdfolio.trading.record import LiveRecord, Revision, StoredOrders


def issued(record: LiveRecord) -> pd.DataFrame:
    return _weights(record, list(record.standing.values()))


def superseded(record: LiveRecord) -> pd.DataFrame:
    return _weights(record, [revision for revision in record.revisions if record.standing[revision.month] != revision])


def revisions(record: LiveRecord) -> pd.DataFrame:
    def row(revision: Revision) -> dict[str, Any]:
        acceptances = record.acceptances(revision)
        return vars(revision) | {
            "standing": record.standing[revision.month] == revision,
            "issued_at": f"{revision.issued_at:%Y-%m-%dT%H:%M:%SZ}",
            "run": revision.run_id,
            "accepted": _joined([str(found) for change in acceptances for found in change.alerts or ()], " "),
            "accepted_by": _joined([change.accepted_by for change in acceptances], ", "),
            "note": _joined([change.note for change in acceptances], " "),
        }

    return _table("revisions", list(map(row, sorted(record.revisions, key=lambda revision: revision.month))))


def states(record: LiveRecord) -> pd.DataFrame:
    rows = [
        vars(change)
        | {
            "at": f"{change.at:%Y-%m-%dT%H:%M:%SZ}",
            "current": record.states[change.month, change.account] is change,
            "accepted": _joined(list(map(str, change.alerts or ())), " ") if change.state == "issued" else None,
        }
        for change in record.changes
    ]
    return _table("states", rows)


def orders(record: LiveRecord, number: int | None = None) -> pd.DataFrame:
    """The orders of the standing lists, or of list `number`."""
    rows = []
    for stored in _chosen(record, number, record.standing_orders):
        portfolio = record.issued_in(record.revision_of(stored), stored.portfolio)
        date = portfolio[0].date if portfolio and stored.purpose == "rebalance" else stored.content.trading_day
        rows += [{**_heading(stored), "date": date, **vars(order)} for order in stored.content.orders]
    table = _table("orders", rows)
    return table if (table["shares"] % 1).any() else table.astype({"shares": int})


def lists(record: LiveRecord, number: int | None = None) -> pd.DataFrame:
    """Every list of orders that was ever stored, with the account's cash and totals behind it."""
    standing = {stored.id for stored in record.standing_orders}
    rows = [
        {
            **vars(stored.content),
            **_heading(stored),
            "standing": stored.id in standing,
            "made_at": f"{stored.made_at:%Y-%m-%dT%H:%M:%SZ}",
            "price_date": stored.content.day,
            "orders": len(stored.content.orders),
            "cash": round(stored.content.cash, 6),
            "warnings": _joined(stored.content.warnings, " "),
        }
        for stored in _chosen(record, number, record.orders)
    ]
    return _table("lists", rows)


def holdings(record: LiveRecord, number: int | None = None) -> pd.DataFrame:
    """What the account held before each list, and the target that a named account's list aimed at."""

    def rows(stored: StoredOrders) -> Iterator[dict[str, Any]]:
        content, target = stored.content, stored.content.target or {}
        for ticker in {**content.holdings, **target}:
            figures = {"shares": content.holdings.get(ticker, 0.0), "price": content.prices.get(ticker)}
            yield {
                **_heading(stored),
                "ticker": ticker,
                **figures,
                "target": target.get(ticker, 0.0) if target else None,
            }

    return _table("holdings", [row for stored in _chosen(record, number, record.orders) for row in rows(stored)])


OF_THE_MONTHS: dict[str, Callable[[LiveRecord], pd.DataFrame]] = {
    "issued": issued,
    "superseded": superseded,
    "revisions": revisions,
    "states": states,
}
OF_THE_LISTS: dict[str, Callable[[LiveRecord, int | None], pd.DataFrame]] = {
    "orders": orders,
    "lists": lists,
    "holdings": holdings,
}


def _weights(record: LiveRecord, chosen: Sequence[Revision]) -> pd.DataFrame:
    ordered = sorted(chosen, key=lambda revision: (revision.month, revision.revision))
    issues = [(revision, *item) for revision in ordered for item in sorted(record.portfolios[revision.id].items())]
    runs = [record.issuing_runs[revision.id, id[:2]] for revision, id, decision in issues for _ in decision.weights]
    numbers = [revision.revision for revision, _, decision in issues for _ in decision.weights]
    table = weights_table([(*id, decision.weights) for _, id, decision in issues])
    return table.assign(run=pd.Series(runs, dtype=int), revision=pd.Series(numbers, dtype=int))


def _chosen(record: LiveRecord, number: int | None, usual: Sequence[StoredOrders]) -> list[StoredOrders]:
    if number is None:
        return sorted(usual, key=lambda stored: stored.month)
    return [stored for stored in record.orders if stored.id == number]


def _heading(stored: StoredOrders) -> dict[str, Any]:
    return {**vars(stored), "list": stored.id, "run": stored.run_id}


def _joined(texts: Sequence[str | None], separator: str) -> str | None:
    return separator.join(dict.fromkeys(filter(None, texts))) or None


def _table(name: str, rows: list[dict[str, Any]]) -> pd.DataFrame:
    return pd.DataFrame(rows, columns=list(RECORD_COLUMNS[name])).astype(RECORD_COLUMNS[name])

"""Stocks that a vendor knows by a lasting number, since tickers change and are used again."""

import re
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ssdfolio.arrays import Mask
from ssdfolio.market.files.columns import Fields
from ssdfolio.reader import words
from ssdfolio.reader.days import Days
from ssdfolio.reader.sheet import Integers, Sheet, distinct
from ssdfolio.reader.words import Field
from ssdfolio.schemas.errors import listed
from ssdfolio.schemas.findings import Finding


@dataclass(frozen=True)
class Listing:
    """A stock, as the last of its rows in one file has it."""

    key: str  # the same in every file of the vendor, and never a ticker
    number: str  # as written
    ticker: str
    share_class: str
    last_day: np.datetime64


def stocks_of_rows(
    table: Sheet, identifiers: Fields, days: Days, used: Mask
) -> tuple[list[str], Integers, list[Listing]]:
    """Return the stocks of a long table, and each row's place among them. With an id they are keys of listings."""
    column = identifiers.get(Field.ID) or identifiers[Field.TICKER]
    names, places = _labels(table, column)
    what = "id" if Field.ID in identifiers else "ticker"
    table.refuse(used & (places < 0), column, f"is no {what}, but the row has values. Add it.")
    if Field.ID not in identifiers:
        return names, places, []
    rows = np.flatnonzero(used)
    issues = _labels(table, identifiers[Field.ISSUE])[1][rows] + 1 if Field.ISSUE in identifiers else 0
    _, owners = np.unique(places[rows] * (np.max(issues, initial=0) + 1) + issues, return_inverse=True)
    count = int(owners.max(initial=-1)) + 1

    def latest(among: Mask) -> Integers:
        """Return each stock's latest row of those flagged; -1 if it has none."""
        ranks = np.full(count, -1)
        ages = (days[rows] - np.datetime64("1700-01-01")).astype(np.int64)
        np.maximum.at(ranks, owners[among], (ages * len(table) + rows)[among])
        return np.where(ranks < 0, -1, ranks % len(table))

    def last_given(field: Field) -> list[str]:
        if field not in identifiers:
            return [""] * count
        labels, codes = _labels(table, identifiers[field])
        given = np.array([not words.is_null(label) for label in [*labels, ""]])
        return [labels[codes[row]] if row >= 0 else "" for row in latest(given[codes[rows]])]

    fields = (Field.ID, Field.ISSUE, Field.TICKER, Field.SHARE_CLASS)
    last_days = days[latest(np.ones(len(rows), dtype=bool))]
    listings = [
        Listing(f"\t{number.lstrip('0')} {issue.lstrip('0')}", number, ticker or number, share_class or issue, day)
        for number, issue, ticker, share_class, day in zip(*map(last_given, fields), last_days, strict=True)
    ]
    keys, merged = np.unique([listing.key for listing in listings], return_inverse=True)
    places = np.full(len(table), -1)
    places[rows] = merged[owners]
    return keys.tolist(), places, listings


def _labels(table: Sheet, column: int) -> tuple[list[str], Integers]:
    """Return the different labels of a column, and each row's place among them; -1 for an empty cell."""
    cells, codes = distinct(table.text(column))
    labels = [re.sub(r"^(\d+)\.0$", r"\1", words.label(cell)) for cell in cells.to_pylist()]
    places = {label: place for place, label in enumerate(dict.fromkeys(filter(None, labels)))}
    return list(places), np.array([places.get(label, -1) for label in labels], dtype=np.int64)[codes]


def tickers_of(listings: Iterable[Listing]) -> tuple[dict[str, str], list[Finding]]:
    """Name each key by its latest ticker, as BRK.A for a share class, or AAA-90001 once another stock is AAA."""
    latest = {
        listing.key: listing
        for listing in sorted(listings, key=lambda listing: (listing.ticker != listing.number, listing.last_day))
    }
    names = {key: listing.ticker for key, listing in latest.items()}
    for group in _sharing(names, latest):
        if len({listing.share_class for listing in group}) > 1:
            names |= {
                listing.key: f"{listing.ticker}.{listing.share_class}" for listing in group if listing.share_class
            }
    for group in _sharing(names, latest):
        *earlier, last = sorted(group, key=lambda listing: listing.last_day)
        outlived = group if earlier[-1].last_day == last.last_day else earlier
        names |= {listing.key: f"{names[listing.key]}-{listing.number}" for listing in outlived}
    changed = sorted(name for key, name in names.items() if name != latest[key].ticker)
    message = f"stocks that share a ticker were kept apart, as {listed(changed)}."
    return names, [Finding("note", "shared-ticker", message)] if changed else []


def _sharing(names: dict[str, str], listings: dict[str, Listing]) -> list[list[Listing]]:
    groups = defaultdict(list)
    for key, name in names.items():
        groups[name].append(listings[key])
    return [group for group in groups.values() if len(group) > 1]

"""End the series that a vendor goes on writing after the stock has gone: at its last price, or at zero."""

import datetime as dt
import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from ssdfolio.market.files.grid import Column, Grid
from ssdfolio.market.files.layout import Layout
from ssdfolio.reader.sheet import Sheet
from ssdfolio.schemas.findings import Finding

Endings = Mapping[str, dt.date | None]  # the day on which each stock ended, where that is known


def endings_in_header(table: Sheet, layout: Layout) -> Endings:
    """Return the stocks whose headings call them dead, as in "DELTA AG DEAD - DELIST.15/04/20"."""
    endings: dict[str, dt.date | None] = {}
    for ticker, fields in layout.tickers.items() if layout.vendor.dead else ():
        headings = (row[column] for row in (table.names, *table.levels) for column in fields.values())
        if dead := next(filter(None, (re.search(layout.vendor.dead, heading) for heading in headings)), None):
            day = pd.to_datetime(dead["date"], dayfirst=True, format="mixed", errors="coerce")
            endings[ticker] = None if pd.isna(day) else day.date()
    return endings


def without_padding(prices: pd.DataFrame, endings: Endings) -> tuple[pd.DataFrame, list[Finding]]:
    """Drop the repeats of a dead stock's last price. Those up to the row that holds its last day stay."""
    dead = [ticker for ticker in endings if ticker in prices]
    if not dead:
        return prices, []
    matrix, findings = np.array(prices, order="F"), []
    for ticker in dead:
        column, day = matrix[:, prices.columns.get_loc(ticker)], endings[ticker]
        rows = np.flatnonzero(~np.isnan(column))
        last_move = rows[1:][np.diff(column[rows]) != 0].max(initial=rows[0])
        last = max(last_move, prices.index.searchsorted(pd.Timestamp(day)) if day else 0)
        if last == rows[0]:  # it ended before the data begins
            column[:] = np.nan
        elif last < len(column):
            column[last + 1 :] = np.nan
            message = "has ended, as its heading says, and the repeats of its last price were left out."
            findings.append(Finding("note", "delisting", message, ticker, prices.index[min(last, rows[-1])].date()))
    return pd.DataFrame(matrix, prices.index, prices.columns, copy=False).dropna(axis=1, how="all"), findings


def without_final_zeros(grid: Grid, column: Column, *, rounded: bool) -> Column:
    """End a stock whose price is 0 from some row on. Any other 0 stays, to be refused, unless the vendor `rounded`."""
    zero = column.values == 0
    if not zero.any():
        return column
    days, owners, priced = grid.days.astype(np.int64), column.owners, column.values > 0
    last_priced = np.full(len(grid.tickers), days.min())
    np.maximum.at(last_priced, owners[priced], days[priced])
    final = zero & (days > last_priced[owners])
    # One last 0 is as likely a bad print, which must not pass for the end of a stock that is held.
    ended = zero if rounded else final & (np.bincount(owners[final], minlength=len(grid.tickers))[owners] > 1)
    for owner in np.unique(owners[ended]):
        ticker, first = grid.tickers[owner], grid.days[ended & (owners == owner)].min()
        message = (
            f"{grid.table.source}: its price is 0 here, and each 0 was taken as no price. If its holders lost "
            "everything, list that in a delistings file."
        )
        finding = Finding("warning", "zero-price", message, grid.labels.get(ticker, ticker), first.item())
        grid.table.findings.append(finding)
    return replace(column, values=np.where(ended, np.nan, column.values))

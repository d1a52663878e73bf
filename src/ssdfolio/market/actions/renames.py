"""Give a renamed stock one history under its new name, and point out the renames that nobody has stated."""

import datetime as dt
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from graphlib import CycleError, TopologicalSorter
from itertools import groupby

import numpy as np
import pandas as pd

from ssdfolio.market.actions.table import Action, Actions
from ssdfolio.market.frequency import is_unchanged
from ssdfolio.market.quotes import Quotes
from ssdfolio.schemas.errors import InputError
from ssdfolio.schemas.findings import Finding

SAME_RETURNS = 1e-3  # the median difference between two deliveries of one stock; two stocks differ by ten times that
SAME_PRICE = 0.08  # in logs: a few ordinary days' moves
ROWS_APART = 3  # between one column's end and another's start
_FRAMES = ("values", "raw_close", "log_returns", "dividends", "splits")


def under_current_names(quotes: Quotes, renames: Sequence[Action], until: dt.date | None) -> tuple[Quotes, Actions]:
    """Return the quotes with a column for each stock and not for each name, and the table of the renames."""
    renames = _marked_pending(_freeing_names_first(renames), quotes, until)
    for rename in renames:
        if not rename.pending:
            quotes = _renamed(quotes, rename.ticker, rename.new_ticker or "", pd.Timestamp(rename.date))
    given_up = {rename.ticker for rename in renames if not rename.pending}
    return quotes, Actions(tuple(renames), reused=tuple(sorted(given_up.intersection(quotes.values.columns))))


def likely_renames(closes: pd.DataFrame, ended: Collection[str]) -> Iterator[Finding]:
    """Point out each column that ends where another begins, at about the same price."""
    priced = closes.notna().to_numpy()
    stocks = np.flatnonzero(priced.any(axis=0))
    first_rows, last_rows = priced.argmax(axis=0)[stocks], len(closes) - 1 - priced[::-1].argmax(axis=0)[stocks]
    matrix, tickers = closes.to_numpy(), closes.columns[stocks]
    first_closes, last_closes = matrix[first_rows, stocks], matrix[last_rows, stocks]
    for old in np.flatnonzero((last_rows < len(closes) - 1) & ~tickers.isin(ended)):
        wait = first_rows - last_rows[old]
        follows = (wait >= 0) & (wait <= ROWS_APART) & (first_rows > 0) & (last_rows > last_rows[old])
        distance = np.where(follows, np.abs(np.log(first_closes / last_closes[old])), np.inf)
        if distance[new := distance.argmin()] <= SAME_PRICE:
            day = closes.index[max(first_rows[new], last_rows[old] + 1)].date()
            message = (
                f"its prices end at {last_closes[old]:.6g}, where those of {tickers[new]} begin at "
                f"{first_closes[new]:.6g}. If it was renamed, add this line to the actions file: "
                f"{day},rename,{tickers[old]},{tickers[new]},,"
            )
            yield Finding("warning", "possible-rename", message, tickers[old], day)


def _freeing_names_first(renames: Sequence[Action]) -> list[Action]:
    """Order the renames of each day so that a stock gives a name up before another takes it."""
    ordered: list[Action] = []
    for day, group in groupby(renames, lambda rename: rename.date):
        same_day = list(group)
        waits_for = {rename: [other for other in same_day if other.ticker == rename.new_ticker] for rename in same_day}
        try:
            ordered += TopologicalSorter(waits_for).static_order()
        except CycleError:
            raise InputError(f"In actions, the renames of {day} lead in a circle. Remove one of them.") from None
    return ordered


def _marked_pending(renames: list[Action], quotes: Quotes, until: dt.date | None) -> list[Action]:
    """Mark each rename that lies beyond the day after the last price, unless the prices use its new name already."""
    next_day = (min(quotes.values.index[-1], pd.Timestamp(until or pd.Timestamp.max)) + pd.offsets.BDay()).date()
    in_use, marked = set(quotes.values.columns), []
    for rename in reversed(renames):
        is_in_the_prices = rename.new_ticker in in_use and _are_one_stock(quotes, rename.ticker, rename.new_ticker)
        pending = rename.date > next_day and not is_in_the_prices
        if not pending:
            in_use.add(rename.ticker)
        marked.append(replace(rename, pending=pending))
    return marked[::-1]


def _are_one_stock(quotes: Quotes, old: str, new: str | None, days: slice = slice(None)) -> bool:
    """Return whether two columns agree on the days that both have. They do if they share no return."""
    both = quotes.values.reindex(columns=[old, new]).loc[days].dropna()
    returns = np.log(both).diff() if quotes.kind == "prices" else both
    return not (returns[old] - returns[new]).abs().median() > SAME_RETURNS


def _renamed(quotes: Quotes, old: str, new: str, date: pd.Timestamp) -> Quotes:
    """Join the column `old` to the column `new`. What another stock has under either name stays apart."""
    if old not in quotes.values:
        return _relabelled(quotes, old, new)
    before, after = slice(date - pd.Timedelta(days=1)), slice(date, None)
    old_prices = quotes.values[old].dropna()
    if old_prices.loc[before].empty and quotes.values.index[0] < date:
        return quotes  # the column is a later listing that took the free name
    if new not in quotes.values:
        return _relabelled(quotes, old, new)

    moves_later = old_prices.loc[after].nunique() > 1  # a vendor may pad a dead column with its last price
    old_is_reused = moves_later and not _are_one_stock(quotes, old, new, after)
    new_was_another = not _are_one_stock(quotes, old, new, before)
    if old_is_reused and (new_was_another or old_prices.loc[before].empty):
        message = f"{old} and {new} are two stocks throughout the prices, so those were taken to use today's names."
        return replace(quotes, findings=(*quotes.findings, Finding("warning", "rename", message, new, date.date())))

    new_prices = quotes.values[new].loc[after if new_was_another else slice(None)].dropna()
    seam = new_prices.index[0] if len(new_prices) else pd.Timestamp.max
    scales = _scales(quotes, old, new, seam, shares_the_seam=not old_is_reused)
    frames = {}
    for name in _FRAMES:
        frame = getattr(quotes, name)
        if old in frame or new in frame:
            both, days = frame.reindex(columns=[old, new]), frame.index
            earlier = both[old].where(days < (min(seam, date) if old_is_reused else seam)) * scales.get(name, 1.0)
            joined = both[new].where(days >= seam).fillna(earlier)
            frame = frame.drop(columns=new if old in frame else [], errors="ignore").rename(columns={old: new})
            frame[new] = joined
            if old_is_reused:
                frame[old] = both[old].where(days >= date)
        frames[name] = frame
    if new in frames["log_returns"]:  # the first return under the new name reaches back to the old one
        from_prices = np.log(frames["values"][new].dropna()).diff()
        frames["log_returns"][new] = frames["log_returns"][new].fillna(from_prices)

    findings = list(quotes.findings)
    if new_was_another:
        message = f"its prices before this rename differ from those of {old}, which were used in their place."
        findings.append(Finding("warning", "rename", message, new, date.date()))
    quotes = replace(quotes, **frames, findings=tuple(findings))
    return _with_facts_of(quotes, old, new)


def _scales(quotes: Quotes, old: str, new: str, seam: pd.Timestamp, *, shares_the_seam: bool) -> dict[str, float]:
    """Return the factors that put the old column on the new one's scale, which later dividends have lowered."""
    earlier = quotes.values[old].loc[:seam].dropna()
    if quotes.kind != "prices" or earlier.empty or seam not in quotes.values.index:
        return {}
    closes = quotes.raw_close.reindex(index=quotes.values.index, columns=[old, new])
    is_padding = is_unchanged(np.log(earlier).diff().to_numpy()[-1:]).any()
    if shares_the_seam and earlier.index[-1] == seam and not is_padding:
        scales = {
            "values": quotes.values.loc[seam, new] / earlier[seam],
            "raw_close": closes.loc[seam, new] / closes.loc[seam, old],
        }
    else:
        adjustments = quotes.values[[old, new]] / closes
        last_day = earlier.index[earlier.index < seam].max()
        scales = {"values": adjustments.loc[seam, new] / adjustments[old].get(last_day, np.nan)}
    return {name: float(scale) for name, scale in scales.items() if np.isfinite(scale)}


def _relabelled(quotes: Quotes, old: str, new: str) -> Quotes:
    frames = {name: getattr(quotes, name).rename(columns={old: new}) for name in _FRAMES if old in quotes.values}
    return _with_facts_of(replace(quotes, **frames), old, new)


def _with_facts_of(quotes: Quotes, old: str, new: str) -> Quotes:
    """Give the new name what the source says of the old. That Yahoo lacks one of the two names is no fault."""

    def extended(tickers: frozenset[str]) -> frozenset[str]:
        return tickers | {new} if old in tickers else tickers

    findings = [
        replace(finding, ticker=new) if finding.ticker == old and old not in quotes.values else finding
        for finding in quotes.findings
        if not (finding.check == "yahoo-missing" and _is_replaced(finding, quotes, old, new))
    ]
    return replace(
        quotes,
        adjusted=extended(quotes.adjusted),
        indices=extended(quotes.indices),
        unpriced=extended(quotes.unpriced),
        currencies={new: quotes.currencies[old], **quotes.currencies}
        if old in quotes.currencies
        else quotes.currencies,
        findings=tuple(findings),
    )


def _is_replaced(missing: Finding, quotes: Quotes, old: str, new: str) -> bool:
    """Return whether the name that Yahoo lacks is the old one, or a new one that it has never served."""
    return new in quotes.values and (missing.ticker == old or (missing.ticker == new and missing.date is None))

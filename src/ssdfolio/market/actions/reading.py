"""Fill the table of actions from the `actions` and `splits` files, and from the vendor's own splits."""

import datetime as dt
import math
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

import pandas as pd

from ssdfolio.market.actions.renames import under_current_names
from ssdfolio.market.actions.table import Action, Actions, Kind, in_order
from ssdfolio.market.files.lists import read_splits
from ssdfolio.market.quotes import Quotes
from ssdfolio.reader import words
from ssdfolio.reader.records import Column, Records, read_records
from ssdfolio.schemas.errors import InputError, listed
from ssdfolio.schemas.findings import Finding
from ssdfolio.schemas.reading import DETECT, ReadOptions
from ssdfolio.schemas.source import Source

SAME_SPLIT = dt.timedelta(days=30)  # two lists may give one split's record date and its ex-date

_COLUMNS = {
    "date": Column("date", ("ex date", "effective date", "effective", "day")),
    "action": Column("text", ("type", "event", "kind")),
    "ticker": Column("text", ("old ticker", "symbol", "old symbol")),
    "new_ticker": Column("text", ("new symbol",), optional=True),
    "ratio": Column("ratio", optional=True),
    "cash": Column("number", ("cash per share",), optional=True),
}
_KINDS: dict[str, Kind] = {
    **dict.fromkeys(("rename", "tickerchange", "symbolchange"), "rename"),
    **dict.fromkeys(("split", "stocksplit"), "split"),
    **dict.fromkeys(("spinoff", "demerger"), "spin-off"),
    **dict.fromkeys(("merger", "takeover", "acquisition"), "merger"),
}


def with_actions(quotes: Quotes, source: Source) -> tuple[Quotes, Actions]:
    """Return the quotes under today's names, and all actions but the delistings, which need the repaired prices."""
    stated = read_actions(source.actions, source) if source.actions else ()
    renames = [action for action in stated if action.kind == "rename"]
    quotes, names = under_current_names(quotes, renames, source.until)
    others = [_with_current_names(action, names) for action in stated if action.kind != "rename"]
    from_splits_file = [_with_current_names(split, names) for split in _splits_file(source)]
    _refuse_two_ratios([*others, *from_splits_file])
    others += _not_among(from_splits_file, others)
    others += _not_among(_vendors_splits(quotes), others)

    findings = list(quotes.findings)
    for file, rows in (("splits", from_splits_file), ("actions", stated)):
        tickers = {names.current_name(action.ticker, action.date - dt.timedelta(days=1)) for action in rows}
        if strangers := sorted(tickers - set(quotes.values.columns)):
            message = f"the {file} file names {listed(strangers)}, which the data lacks. Check the spelling."
            findings.append(Finding("warning", "unknown-ticker", message))
    return replace(quotes, findings=tuple(findings)), replace(names, rows=in_order([*names, *others]))


def read_actions(path: Path, options: ReadOptions = DETECT) -> tuple[Action, ...]:
    """Read an actions file, oldest first, with the tickers as it gives them."""
    records = read_records(path, _COLUMNS, options.for_side_files())
    kinds = records.frame["action"].map(lambda cell: _KINDS.get(words.fold(cell)))
    records.refuse(kinds.isna(), "action", "is not an action. Write rename, split, spin-off or merger.")
    _refuse_bad_terms(records, kinds)
    table = records.frame.assign(action=kinds).fillna({"ratio": 0.0, "cash": 0.0}).drop_duplicates()
    _refuse_contradictions(records, table)
    return in_order(
        [
            Action(date.date(), kind, ticker, new_ticker or None, ratio, cash)
            for date, kind, ticker, new_ticker, ratio, cash in table.itertuples(index=False)
        ]
    )


def _refuse_bad_terms(records: Records, kinds: pd.Series) -> None:
    """Refuse a row that lacks a cell which its action needs, or has one that the action would ignore."""
    table = records.frame
    is_rename, is_split = kinds == "rename", kinds == "split"
    pays, ratio, cash = ~is_rename & ~is_split, table["ratio"], table["cash"]
    has_new = (table["new_ticker"] != "") & (table["new_ticker"] != table["ticker"])
    rules = (
        (is_rename & ~has_new, "has no new name. Give it under new_ticker."),
        (is_rename & ((ratio.fillna(1) != 1) | (cash > 0)), "changes only the name. Give a split its own row."),
        (is_split & ~(ratio > 0), "needs a ratio of new shares for one old. Write it like 2, 2:1 or 1:10."),
        (is_split & (has_new | (cash > 0)), "takes only a ratio. Give a rename or a spin-off its own row."),
        (pays & (table["new_ticker"] == table["ticker"]), "has the same ticker twice. Correct new_ticker."),
        (pays & has_new & ~(ratio > 0), "needs a ratio: the shares of new_ticker for one old share, like 0.25."),
        (pays & ~has_new & (ratio > 0), "has a ratio, but no new_ticker. Name the stock that holders get."),
        (pays & ~has_new & cash.isna(), "pays nothing. Give new_ticker and ratio, or cash, or all three."),
    )
    records.refuse(cash < 0, "cash", "is negative. Give what holders get for one old share.")
    for is_broken, problem in rules:
        records.refuse(is_broken, "action", problem)


def _refuse_contradictions(records: Records, table: pd.DataFrame) -> None:
    """Refuse two rows for one event. Only a spin-off may have several, one for each new stock."""
    event = table.assign(
        new_ticker=table["new_ticker"].where(table["action"] == "spin-off", ""),
        date=table["date"].where(table["action"] != "merger"),  # a stock ends once
    )
    for line in table.index[event.duplicated(["date", "action", "ticker", "new_ticker"])]:
        kind, ticker = table.loc[line, ["action", "ticker"]]
        raise InputError(f"{records.where(line)}: an earlier row gives {ticker} another {kind}. Keep one of the two.")


def _with_current_names(action: Action, names: Actions) -> Action:
    """Take the old stock's name as of the day before the action, and the new stock's as of its day."""
    ticker = names.current_name(action.ticker, action.date - dt.timedelta(days=1))
    new_ticker = action.new_ticker and names.current_name(action.new_ticker, action.date)
    return replace(action, ticker=ticker, new_ticker=new_ticker)


def _splits_file(source: Source) -> list[Action]:
    rows = read_splits(source.splits, source).itertuples(index=False) if source.splits else ()
    return [Action(date.date(), "split", ticker, ratio=ratio) for ticker, date, ratio in rows]


def _vendors_splits(quotes: Quotes) -> list[Action]:
    return [
        Action(day.date(), "split", str(ticker), ratio=float(ratio))
        for ticker, ratios in quotes.splits.items()
        for day, ratio in ratios.dropna().items()
    ]


def _refuse_two_ratios(actions: Iterable[Action]) -> None:
    ratios: dict[tuple[str, dt.date], float] = {}
    for split in (action for action in actions if action.kind == "split"):
        if not math.isclose(first := ratios.setdefault((split.ticker, split.date), split.ratio), split.ratio):
            raise InputError(
                f"The split of {split.ticker} on {split.date} is given as {first:g} and as {split.ratio:g}, in "
                "actions or splits. Keep one of the two."
            )


def _not_among(splits: Iterable[Action], trusted: list[Action]) -> list[Action]:
    """Return the splits that a more trusted list lacks. It has the last word on one that both give."""
    known = Actions(tuple(trusted)).splits

    def is_known(split: Action) -> bool:
        return any(
            day == split.date
            or (abs(day - split.date) <= SAME_SPLIT and math.isclose(ratio, split.ratio, rel_tol=0.01))
            for day, ratio in known.get(split.ticker, {}).items()
        )

    return [split for split in dict.fromkeys(splits) if not is_known(split)]

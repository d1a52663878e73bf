"""The Great Expectations suites, as data. `market.validation_tables` builds the tables that they run on.

| Table | A row for each | Columns |
|---|---|---|
| `columns` | ticker, the index too | dtype, date_type |
| `days` | date | date, absent_before, hole_before, closed, extra, all_unchanged |
| `index` | date | log_return, move, unchanged |
| `returns` | stock and date with a return | log_return, move, unchanged, gap_before, days_before, days_after |
| `tickers` | ticker, the index too | foreign_stock, foreign_accepted, other_unit, price_only |
"""

import sys
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

from ssdfolio.schemas.currencies import DECLARE_ONE
from ssdfolio.schemas.findings import Severity

SUITE_VERSION = 3  # raise it with any change to a rule or a measure, so that stored verdicts are not reused


Table = Literal["columns", "days", "index", "returns", "tickers"]


@dataclass(frozen=True)
class Rule:
    """One expectation. `message` is filled from the worst failing row of each ticker."""

    table: Table
    check: str
    severity: Severity
    column: str
    expectation: str
    message: str
    arguments: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True)
class Limits:
    """What differs between daily, weekly and monthly data. Every count is in rows."""

    unit: str  # what a message calls one row
    longest_gap: int  # without a price, and still bridged at the last one
    frozen_rows: int  # unchanged in a row, from which a price counts as frozen
    longest_hole: int  # absent from the data; one more can be a whole month, and so a rebalance that never happens
    extreme_move: float  # a stock's log return that is worth a look
    extreme_index_move: float
    impossible_index_move: float


def rules(limits: Limits) -> tuple[Rule, ...]:
    """The suites for data of one frequency. In a message, {unit} is its day, week or month."""
    longest_gap, frozen = limits.longest_gap, limits.frozen_rows
    daily = limits.unit == "day"
    absent = "trading days of {calendar}" if daily else "{unit}s"
    closure = ". If the market was closed, set exchange or closed_days" if daily else ""
    keep = 'If it is real, add "{ticker} {date}" to real_moves.'
    return (
        Rule("columns", "types", "error", "dtype", "ExpectColumnValuesToBeInSet",
             "its returns are of type {dtype}. Give floating-point numbers.", {"value_set": ["float64"]}),
        Rule("columns", "types", "error", "date_type", "ExpectColumnValuesToBeInSet",
             "its dates are of type {date_type}. Give plain local dates.", {"value_set": ["date"]}),
        Rule("days", "dates", "error", "date", "ExpectColumnValuesToBeUnique",
             "this date is given twice. Keep one row a day."),
        Rule("days", "dates", "error", "date", "ExpectColumnValuesToBeIncreasing",
             "this date is out of order. Sort the rows by date."),
        Rule("index", "benchmark-coverage", "error", "log_return", "ExpectColumnValuesToNotBeNull",
             "the index has no level on this day, though the stocks trade. Fill in the index, or set since or "
             "until to leave these days out."),
        _within("index", "finite", "error", "log_return", sys.float_info.max,
                "the index's return is infinite. Correct its level."),
        _within("index", "extreme-move", "error", "move", limits.impossible_index_move,
                "the index moved by {percent}, which no market does. Correct its level, or list its split. " + keep),
        _within("index", "extreme-move", "warning", "move", limits.extreme_index_move,
                "the index moved by {percent}. Check its level. " + keep),
        _within("index", "stale-run", "error", "unchanged", max(limits.longest_hole, frozen),
                "the index is frozen for {unchanged} {unit}s from here. Fill in its true levels."),
        _within("index", "stale-run", "warning", "unchanged", frozen - 1,
                "the index is frozen for {unchanged} {unit}s from here. Check its levels."),
        _within("days", "calendar-gap", "error", "hole_before", limits.longest_hole,
                f"the data lacks {absent} from here: {{absent_before}}, too many for one return to span. "
                f"Fill them in, or set since to a later day{closure}."),
        _within("days", "calendar-gap", "warning", "absent_before", 0,
                f"the data lacks {absent} from here: {{absent_before}}. One return spans them."),
        _within("days", "closed-day", "warning", "closed", 0,
                "this is no trading day of {calendar}, yet it has a row, which counts as a day of the window "
                "and of a 252-day year. Remove it, or set exchange."),
        _within("days", "short-period", "warning", "extra", 0,
                "this row comes well under a {unit} after the last, yet counts as a whole one. Keep one row a {unit}."),
        _within("days", "padded-day", "warning", "all_unchanged", 0,
                "no price moved, as on a holiday filled with the day before. Such rows lower every measured risk. "
                "Remove them."),
        _within("returns", "finite", "error", "log_return", sys.float_info.max,
                "the return is infinite. Correct the price, or leave it empty."),
        _within("returns", "extreme-move", "warning", "move", limits.extreme_move,
                "a move of {percent} was left alone. Check the price. " + keep + "{spin_off}"),
        _within("returns", "stale-run", "warning", "unchanged", frozen - 1,
                "the price is frozen for {unchanged} {unit}s from here, as in a halt. It cannot be traded meanwhile."),
        _within("returns", "gap", "warning", "gap_before", longest_gap,
                "no price for {gap_before} {unit}s from here. The stock is not bought while they are in the window."),
        _within("returns", "gap", "note", "gap_before", 0,
                "{unit}s with no price from here: {gap_before}. The next return spans them."),
        _within("returns", "late-listing", "note", "days_before", longest_gap,
                "its returns begin here, {days_before} {unit}s late. It is eligible once it has a full window."),
        _within("returns", "delisted", "warning", "days_after", longest_gap,
                "its prices end here, {days_after} {unit}s early, with no known return. "
                "A holding earns delisting_return. If you know what holders got, add it to the delistings file."),
        _within("tickers", "currencies", "error", "foreign_stock", 0,
                "it is quoted in {currency}, and most stocks in {usual}, so the returns lack the exchange rate's. "
                + DECLARE_ONE + " For a backtest in local terms, set mixed_currencies = true."),
        _within("tickers", "currencies", "warning", "foreign_accepted", 0,
                "it is quoted in {currency}, and most stocks in {usual}. Returns ignore the difference. "
                + DECLARE_ONE),
        _within("tickers", "currencies", "warning", "other_unit", 0,
                "it is quoted in {currency}, and most stocks in {usual}, so cash and values count in {usual}. "
                "Set currency to choose the unit."),
        _within("tickers", "price-index", "warning", "price_only", 0,
                "this index leaves out dividends. Stocks adjusted for them beat it by their yield, some 2% a year, "
                "which flatters every strategy. Use a total-return index, or a fund that tracks this one."),
    )  # fmt: skip


def _within(table: Table, check: str, severity: Severity, column: str, limit: float, message: str) -> Rule:
    """Both bounds, since one alone lets an infinity pass."""
    bounds = {"min_value": -limit, "max_value": limit}
    return Rule(table, check, severity, column, "ExpectColumnValuesToBeBetween", message, bounds)

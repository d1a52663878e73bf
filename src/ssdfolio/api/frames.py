"""Checks on the frames that `backtest` is handed, which have passed through no reader and no validation."""

import warnings

import numpy as np
import pandas as pd

from ssdfolio.api.inputs import warn_of_index_among_stocks
from ssdfolio.market.benchmark import EQUAL_WEIGHT, equal_weight_index
from ssdfolio.market.calendars import padded_weekends
from ssdfolio.market.delistings import already_booked, apply_delistings, to_log_returns, total_losses
from ssdfolio.market.files.rates import yearly_rates
from ssdfolio.market.frequency import DAILY, frequency_of
from ssdfolio.market.market import Market
from ssdfolio.market.returns import actions_in
from ssdfolio.market.universe import membership_warnings
from ssdfolio.schemas.errors import InputError
from ssdfolio.schemas.findings import Finding
from ssdfolio.schemas.method import Method

# The median daily move is about 0.01 for a stock and 0.005 for an index. Percentages give 0.5 and more.
LARGEST_TYPICAL_RETURN = {"day": 0.15, "week": 0.25, "month": 0.4}
USUAL_STEPS = {"day": (0, 4), "week": (6, 8), "month": (27, 33)}  # the median, in calendar days
HIGHEST_USUAL_RATE = 0.1  # from 2009 to 2015, Treasury bills in percent stayed between 0 and 0.3
SPLIT_TOLERANCE = 0.03  # in log return, beyond the index's


def checked_returns(
    returns: pd.DataFrame, benchmark: pd.Series | str, kind: str, delistings: pd.DataFrame | None, method: Method
) -> tuple[pd.DataFrame, pd.Series, list[Finding]]:
    """Return the stocks' and the index's log returns on the same ascending dates, and the known endings."""
    if kind not in ("log-returns", "simple-returns"):
        raise InputError(f'input is {kind!r}. Give "log-returns" or "simple-returns"; read_returns takes prices.')
    if isinstance(benchmark, pd.DataFrame) and benchmark.shape[1] == 1:
        benchmark = benchmark.iloc[:, 0]
    if not isinstance(returns, pd.DataFrame) or not isinstance(benchmark, pd.Series | str) or returns.empty:
        raise InputError("Give returns as a DataFrame with a column a stock, and benchmark as a Series, both by date.")
    stocks = _log_returns(by_date(returns, "returns").rename(columns=str), "returns", kind)
    if stocks.columns.has_duplicates:
        raise InputError(f"returns has two columns named {stocks.columns[stocks.columns.duplicated()][0]}. Keep one.")
    if stocks.isna().all(axis=None):
        raise InputError("returns holds nothing but NaN. Give returns as fractions.")
    stocks, endings = _with_delistings(stocks, delistings)
    if isinstance(benchmark, pd.Series):
        warn_of_index_among_stocks(stocks.columns, benchmark)
        index = by_date(benchmark, "benchmark").to_frame(benchmark.name or "benchmark")
        index = _log_returns(index, "benchmark", kind).iloc[:, 0]
    elif benchmark == EQUAL_WEIGHT:
        index = stocks.pop(benchmark) if benchmark in stocks else equal_weight_index(stocks)
    else:
        raise InputError(f'benchmark is "{benchmark}". Give the index\'s returns as a Series, or "{EQUAL_WEIGHT}".')
    stocks, index = _aligned(stocks, index)
    _check_steps(stocks.index, method)
    _warn_of_lost_moves(stocks)
    _warn_of_splits(stocks, index, [ending.ticker for ending in endings])
    return stocks, index, endings


def _aligned(stocks: pd.DataFrame, index: pd.Series) -> tuple[pd.DataFrame, pd.Series]:
    """Drop the empty first row that `diff` leaves, and weekends that only repeat Friday."""
    dates = stocks.dropna(how="all").index
    index = index.dropna().loc[dates[0] : dates[-1]]
    if len(lacking := dates.difference(index.index)):
        raise InputError(
            f"benchmark has no return on {lacking[0]:%Y-%m-%d} ({len(lacking)} such days). "
            "Align the prices on common dates before taking returns."
        )
    if len(lacking := index.index.difference(stocks.index)):
        raise InputError(
            f"returns has no row for {lacking[0]:%Y-%m-%d}, which benchmark has ({len(lacking)} such days). "
            "Align the prices on common dates before taking returns."
        )
    stocks = stocks.loc[index.index]
    kept = ~padded_weekends(stocks.index, np.column_stack([stocks, index]))
    return stocks[kept], index[kept]


def _check_steps(dates: pd.DatetimeIndex, method: Method) -> None:
    steps, unit = dates.to_series().diff().dt.days, frequency_of(dates).unit
    shortest, longest = USUAL_STEPS[unit]
    if len(dates) > 1 and not shortest <= steps.median() <= longest and not method.periods_per_year:
        raise InputError(
            f"The returns are {steps.median():g} days apart, which is not daily, weekly or monthly. "
            "Give one of those, or set periods_per_year."
        )
    if unit != DAILY.unit:
        if steps.max() > 1.7 * steps.median():
            raise InputError(
                f"The returns lack one or more rows before {steps.idxmax():%Y-%m-%d}, whose moves are lost. "
                "Keep a stock's NaN, since dropna removes the row for all."
            )
        return
    days = dates.to_numpy("datetime64[D]")
    absent = np.busday_count(days[:-1] + np.timedelta64(1, "D"), days[1:])
    if absent.max(initial=0) > DAILY.longest_gap:
        hole = (
            f"The returns lack {absent.max()} weekdays after {days[absent.argmax()]}. Unless the market was closed, "
            "its moves on those days are lost: keep a stock's NaN, since dropna removes the day for all."
        )
        if absent.max() > DAILY.longest_hole:
            raise InputError(hole)
        warnings.warn(hole, stacklevel=4)
    if (dates.day_of_week == 6).sum() > 0.9 * (dates.day_of_week == 0).sum() and not (dates.day_of_week == 4).any():
        warnings.warn(
            "The returns run from Sunday to Thursday. Unless the market does, they are local midnights stamped in UTC, "
            "and every date is a day early: use tz_convert to the exchange's zone.",
            stacklevel=4,
        )
    elif {5, 6} <= set(dates.day_of_week) and not method.periods_per_year:
        warnings.warn(
            "The returns include weekends, yet yearly figures count 252 rows as a year. Set periods_per_year.",
            stacklevel=4,
        )


def _warn_of_lost_moves(stocks: pd.DataFrame) -> None:
    """Warn of NaN between a stock's returns.

    `diff` on prices with a gap drops the move across it, and nothing in the returns shows whether it did.
    """
    missing = stocks.isna().to_numpy()
    inside = missing & np.logical_or.accumulate(~missing) & np.logical_or.accumulate(~missing[::-1])[::-1]
    # `diff` leaves one NaN more than the prices had, so a single one is a gap that the next return spans.
    if len(gapped := stocks.columns[(inside[1:] & inside[:-1]).any(axis=0)]) and not stocks.attrs.get("repaired"):
        warnings.warn(
            f"{len(gapped)} of the stocks, {gapped[0]} first, have NaN between returns. It counts as no move, so the "
            "next return must span the gap, which diff() and pct_change() lose. ssdfolio.read_returns keeps it.",
            stacklevel=4,
        )


def _warn_of_splits(stocks: pd.DataFrame, index: pd.Series, delisted: list[str | None]) -> None:
    if stocks.attrs.get("repaired") or frequency_of(stocks.index) != DAILY:
        return
    moves = np.abs(stocks.drop(columns=delisted, errors="ignore").sub(index, axis=0))
    large = moves.where(moves > np.log(2) - SPLIT_TOLERANCE).dropna(how="all").stack().dropna()
    if len(like := large[np.abs(large - np.log(np.exp(large).round())) <= SPLIT_TOLERANCE]):
        date, ticker = like.index[0]
        warnings.warn(
            f"{ticker} moves by {np.expm1(stocks.loc[date, ticker]):+.1%} on {date:%Y-%m-%d}, as in a split "
            f"({len(like)} such moves in all). backtest repairs nothing: ssdfolio.read_returns does.",
            stacklevel=4,
        )


def _with_delistings(stocks: pd.DataFrame, delistings: pd.DataFrame | None) -> tuple[pd.DataFrame, list[Finding]]:
    if isinstance(delistings, pd.DataFrame) and "ticker" in delistings:
        delistings = delistings.assign(ticker=delistings["ticker"].astype(str).map(actions_in(stocks).current_name))
    booked, findings = apply_delistings(stocks, total_losses(stocks) if delistings is None else delistings)
    for finding in (finding for finding in findings if finding.severity == "warning"):
        warnings.warn(f"delistings, {finding}" if finding.ticker else str(finding), stacklevel=4)
    booked.attrs = stocks.attrs
    return booked, [*already_booked(stocks, delistings), *findings]


def checked_membership(membership: pd.DataFrame | None, market: Market) -> pd.DataFrame | None:
    """Return the periods in the index with plain dates, under the market's tickers."""
    if membership is None:
        return None
    if not {"ticker", "start", "end"} <= set(membership.columns):
        raise InputError("membership needs the columns ticker, start and end. Leave a date empty for an open side.")
    try:
        sides = {side: pd.to_datetime(membership[side], format="ISO8601") for side in ("start", "end")}
    except ValueError:
        raise InputError("membership has a start or end that is not a date. Write dates as YYYY-MM-DD.") from None
    periods = membership.astype({"ticker": str}).assign(
        **{side: dates.dt.tz_localize(None).dt.normalize() for side, dates in sides.items()}
    )
    if len(backwards := periods.loc[periods["end"] < periods["start"], "ticker"]):
        raise InputError(f"membership, {backwards.iloc[0]}: the end is before the start. Correct one of the two.")
    starts = periods["start"].fillna(pd.Timestamp(0))
    periods["ticker"] = list(map(market.actions.current_name, periods["ticker"], starts))
    for problem in membership_warnings(periods, list(market.returns), "membership"):
        warnings.warn(problem, stacklevel=3)
    return periods


def checked_rates(risk_free: float | pd.Series) -> float | pd.Series:
    rates = risk_free
    if isinstance(risk_free, pd.Series):
        rates = yearly_rates(by_date(risk_free, "risk_free").dropna(), "risk_free", "Series")
    if (highest := np.abs(np.asarray(rates, dtype=float)).max(initial=0)) > HIGHEST_USUAL_RATE:
        warnings.warn(f"risk_free reaches {highest:.0%} a year. If it is in percent, divide it by 100.", stacklevel=3)
    return rates


def by_date(values: pd.DataFrame | pd.Series, name: str) -> pd.DataFrame | pd.Series:
    """Return `values` by ascending plain dates. InputError if its index is anything else."""
    try:
        if pd.api.types.is_numeric_dtype(values.index):
            raise TypeError
        dates = pd.to_datetime(values.index, format="ISO8601").tz_localize(None).normalize().rename("date")
    except (TypeError, ValueError):
        raise InputError(f"{name} is not indexed by date. Give it a DatetimeIndex.") from None
    if dates.hasnans or dates.has_duplicates:
        raise InputError(f"{name} has a missing or repeated date. Keep one row a day.")
    return values.set_axis(dates).sort_index()


def finite_numbers(values: pd.DataFrame, name: str, noun: str) -> pd.DataFrame:
    """Return dated `values` as floats, in which NaN is allowed. `noun` is what a message calls one of them."""
    try:
        values = values.astype(float)
    except (TypeError, ValueError):
        raise InputError(f"{name} holds something other than numbers. Give each {noun} as one, or as NaN.") from None
    if len(infinite := np.argwhere(np.isinf(values.to_numpy()))):
        row, column = infinite[0]
        raise InputError(
            f"{name}, {values.columns[column]}, {values.index[row]:%Y-%m-%d}: the {noun} is infinite. "
            "Correct the data behind it."
        )
    return values


def _log_returns(values: pd.DataFrame, name: str, kind: str) -> pd.DataFrame:
    values = finite_numbers(values, name, "return")
    if len(large := values.columns[values.abs().median() > LARGEST_TYPICAL_RETURN[frequency_of(values.index).unit]]):
        raise InputError(
            f"{name}, {large[0]}: these look like prices or percentages. "
            "Give returns as fractions, such as ssdfolio.read_returns does."
        )
    if kind == "log-returns":
        return values
    if len(below := values.columns[(values < -1).any()]):
        raise InputError(f"{name}, {below[0]}: a simple return is below -1. Give fractions, or check input.")
    return pd.DataFrame(to_log_returns(values), values.index, values.columns)

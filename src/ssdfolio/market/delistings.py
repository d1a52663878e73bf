"""How stocks ended: the last return that their holders got, which no price shows."""

import math

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ssdfolio.arrays import Mask, Vector
from ssdfolio.market.frequency import is_unchanged
from ssdfolio.schemas.errors import InputError, listed
from ssdfolio.schemas.findings import Finding

TOTAL_LOSS = math.log(1e-12)  # the log return that stands for -100%, whose own is not finite
DELISTING = "delisting"  # the check of the finding that marks a stock's known ending
COLUMNS = ["ticker", "date", "return"]


def to_log_returns(simple: ArrayLike) -> Vector:
    """Return log(1 + r), with TOTAL_LOSS for r = -1."""
    with np.errstate(divide="ignore"):
        logs: Vector = np.maximum(np.log1p(np.asarray(simple, dtype=float)), TOTAL_LOSS)
    return logs


def is_total_loss(log_returns: Vector) -> Mask:
    return log_returns <= TOTAL_LOSS + 1e-6  # it may have been through a text file


def total_losses(log_returns: pd.DataFrame) -> pd.DataFrame:
    """Return the delistings that the returns themselves state: each stock's first total loss."""
    lost = is_total_loss(log_returns.to_numpy(dtype=float))
    stocks = np.flatnonzero(lost.any(axis=0))
    dates = log_returns.index[[lost[:, stock].argmax() for stock in stocks]]
    return pd.DataFrame({"ticker": log_returns.columns[stocks], "date": dates, "return": -1.0})


def apply_delistings(log_returns: pd.DataFrame, delistings: pd.DataFrame) -> tuple[pd.DataFrame, tuple[Finding, ...]]:
    """Book each delisting return on the first row on or after its date, and end the stock there.

    It compounds with any return that the stock has in that row: (1 + r)(1 + delisting return) - 1. A total loss
    among `log_returns` ends its stock too. Each ending gets a note whose check is "delisting", dated by its row.

    Args:
        log_returns: ascending dates, and a column a stock. It is left as it is.
        delistings: the columns ticker, date and return, a simple return as a fraction. -1 is a total loss.

    Example:
        >>> returns = pd.DataFrame({"A": [0.0, np.nan, np.nan]}, pd.bdate_range("2024-01-08", periods=3))
        >>> ended = pd.DataFrame({"ticker": ["A"], "date": ["2024-01-09"], "return": [-0.3]})
        >>> np.expm1(apply_delistings(returns, ended)[0]["A"]).round(6).tolist()
        [0.0, -0.3, nan]
    """
    endings, findings = _checked(delistings), []
    if strangers := sorted(set(endings["ticker"]) - set(log_returns.columns)):
        message = f"delistings names {listed(strangers)}, which the data lacks. Check the spelling."
        findings.append(Finding("warning", "unknown-ticker", message))
    endings = earliest(endings[~endings["ticker"].isin(strangers)], total_losses(log_returns))
    if endings.empty:
        return log_returns, tuple(findings)
    dates, matrix = log_returns.index, np.array(log_returns, dtype=float, order="F")
    for ticker, date, last_return in endings.itertuples(index=False):
        findings += _book(matrix[:, log_returns.columns.get_loc(ticker)], dates, ticker, date, last_return)
    return pd.DataFrame(matrix, dates, log_returns.columns, copy=False), tuple(findings)


def already_booked(log_returns: pd.DataFrame, delistings: pd.DataFrame | None) -> list[Finding]:
    """Return the endings that `read_returns` has booked in `log_returns`.

    InputError if `delistings` would book one again.
    """
    booked = {ticker: day for ticker, day in log_returns.attrs.get("delistings", {}).items() if ticker in log_returns}
    if delistings is not None and (twice := sorted(booked.keys() & set(delistings["ticker"].astype(str)))):
        raise InputError(f"read_returns has already booked the delisting of {listed(twice)}. Give delistings once.")
    return [
        Finding("note", DELISTING, "it was delisted.", name, pd.Timestamp(day).date()) for name, day in booked.items()
    ]


def earliest(*delistings: pd.DataFrame) -> pd.DataFrame:
    """Return one ending for each stock, from several lists."""
    joined = pd.concat([table for table in delistings if len(table)] or delistings[:1])
    return joined.sort_values(["date", "return"], kind="stable").drop_duplicates("ticker")


def _book(returns: Vector, dates: pd.DatetimeIndex, ticker: str, date: pd.Timestamp, simple: float) -> list[Finding]:
    row = int(dates.searchsorted(date))
    if row == len(dates):
        message = f"its delisting on {date:%Y-%m-%d} comes after the data, and is not booked yet."
        return [Finding("note", "coming-delisting", message, ticker)]
    if date < dates[0] or np.isnan(returns[: row + 1]).all():
        message = (
            "its returns begin after this delisting, which was ignored. Correct the date, or remove the row if the "
            "ticker is another company's now."
        )
        return [Finding("warning", "after-delisting", message, ticker, date.date())]
    message = f"it was delisted with a return of {simple:+.1%}"
    if simple > -1 and not np.isnan(returns[row]):
        message += f", on top of its price's {np.expm1(returns[row]):+.1%}"
    returns[row] = TOTAL_LOSS if simple == -1 else max(np.nansum([returns[row], np.log1p(simple)]), TOTAL_LOSS)
    findings = [Finding("note", DELISTING, f"{message}.", ticker, dates[row].date())]
    later = returns[row + 1 :]
    if moves := int((~np.isnan(later) & ~is_unchanged(later)).sum()):
        message = (
            f"its price moves after this delisting, and those returns were left out: {moves}. If it went on "
            "trading, correct the delisting; if they are another company's, give that one its own ticker."
        )
        findings.append(Finding("warning", "after-delisting", message, ticker, dates[row].date()))
    later[:] = np.nan
    return findings


def _checked(delistings: pd.DataFrame) -> pd.DataFrame:
    if not isinstance(delistings, pd.DataFrame) or not set(COLUMNS) <= set(delistings.columns):
        raise InputError("delistings needs the columns ticker, date and return. Give a DataFrame that has them.")
    try:
        dates = pd.to_datetime(delistings["date"], format="ISO8601").dt.tz_localize(None).dt.normalize()
        table = delistings[COLUMNS].astype({"ticker": str, "return": float}).assign(date=dates).drop_duplicates()
    except (TypeError, ValueError):
        raise InputError("delistings has a bad date or return. Write them like 2008-09-17 and -0.3.") from None
    if len(bad := table[table["date"].isna() | ~table["return"].between(-1, np.inf, inclusive="left")]):
        raise InputError(
            f"delistings, {bad['ticker'].iloc[0]}: give a date, and a return as a fraction from -1, a total loss, up."
        )
    if len(twice := table.loc[table["ticker"].duplicated(), "ticker"]):
        raise InputError(f"delistings names {twice.iloc[0]} twice. A stock ends once: keep one row.")
    return table

"""The rows on which a portfolio is rebalanced."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ssdfolio.market.frequency import Frequency
from ssdfolio.schemas.errors import InputError
from ssdfolio.schemas.method import Interval, Method

PERIOD_CODES = {"week": "W", "month": "M", "quarter": "Q", "year": "Y"}
_PERIODS_A_YEAR = {"week": 52, "month": 12, "quarter": 4, "year": 1}


class TooLittleHistoryError(InputError):
    """No rebalance has a full window before it."""


@dataclass(frozen=True)
class Schedule:
    """One window's rebalances. Each is dated by the first row that its weights earn."""

    dates: dict[int, pd.Timestamp]  # by row; one past the last row for a rebalance that has no prices yet
    stop: int  # the row after the last one held


def horizon(every: Interval, periods_per_year: float) -> float:
    """Return the usual number of rows from one rebalance to the next."""
    return float(every) if isinstance(every, int) else max(periods_per_year / _PERIODS_A_YEAR[every], 1.0)


def schedule(
    dates: pd.DatetimeIndex,
    frequency: Frequency,
    method: Method,
    window: int,
    upcoming: pd.Timestamp | None = None,
    offset: int = 0,
) -> Schedule:
    """Schedule the first row of each period, or every so many rows, from the first with a full window before it.

    `upcoming` is the first trading day after the last price, if that is to be decided too. `offset` moves each
    rebalance so many rows later.
    """
    every, priced = method.rebalance_every, len(dates)
    if not isinstance(every, int) and _PERIODS_A_YEAR[every] > frequency.periods_per_year:
        raise InputError(f'The data is {frequency.name}, so it cannot be rebalanced every {every}. Choose "month".')
    dates = dates if upcoming is None else dates.append(pd.DatetimeIndex([upcoming]))
    if isinstance(every, int):
        starts, before = np.arange(min(window, len(dates) - 1), len(dates), every), "the first rebalance"
    else:
        starts = np.flatnonzero(~dates.to_period(PERIOD_CODES[every]).duplicated())
        before = f"a {every}'s first trading {frequency.unit}" if every != frequency.unit else "a rebalance"
    if not (rows := starts[starts >= window]).size:
        raise TooLittleHistoryError(
            f"Too little history: a {window}-{frequency.unit} window needs {window} returns before {before}, and the "
            f"data has {starts[-1]} before its last one ({priced} in all). "
            "Add earlier prices, or shorten the window with --window."
        )
    months = dates[rows].strftime("%Y-%m")
    chosen = rows[(months >= (method.start or months[0])) & (months <= (method.end or months[-1]))]
    if not chosen.size:
        raise InputError(
            f"With a {window}-{frequency.unit} window the data allows rebalances from {months[0]} to {months[-1]}, and "
            "start and end leave none of them. Move start or end into that range, or shorten the window."
        )
    stop = int(rows[rows > chosen[-1]].min(initial=priced))
    if offset:
        chosen = _moved(chosen, offset, stop, horizon(every, method.periods_per_year or frequency.periods_per_year))
    return Schedule(dict(zip(chosen.tolist(), dates[chosen], strict=True)), stop)


def _moved(rows: np.ndarray, offset: int, stop: int, period: float) -> np.ndarray:
    """Return `rows` moved later by `offset`, as far as they stay before `stop`."""
    if offset >= period:
        raise InputError(
            f"rebalance_offset is {offset}, but rebalances are about {period:.3g} rows apart. "
            f"Give at most {math.ceil(period) - 1}."
        )
    if rows[0] + offset >= stop:
        raise TooLittleHistoryError(f"rebalance_offset {offset} moves the only rebalance past the data. Add prices.")
    return np.asarray(rows[rows + offset < stop] + offset)

"""Whether each stock traded, repeated its price, or was kept at it by a holiday of its own exchange.

Returns in the study's currency cannot show this: they move with the exchange rate while a local price stands still.
"""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from ssdfolio.arrays import Mask
from ssdfolio.market.calendars import Calendar
from ssdfolio.market.frequency import DAILY, frequency_of, is_unchanged

MOVED, UNCHANGED, HOLIDAY = 0, 1, 2  # a row with no price on a trading day is MOVED, and has no return


def closed_days(calendars: Mapping[str, Calendar], like: pd.DataFrame) -> pd.DataFrame:
    """Return, in the shape of `like`, where each ticker's own exchange was closed. Only daily data has holidays."""
    closed, days = np.zeros(like.shape, dtype=bool), like.index
    if frequency_of(days) is DAILY:
        by_calendar = {own: ~days.isin(own.sessions(days[0], days[-1])) for own in set(calendars.values())}
        for column, ticker in enumerate(like.columns):
            if ticker in calendars:
                closed[:, column] = by_calendar[calendars[ticker]]
    return pd.DataFrame(closed, days, like.columns)


def kept_over_holidays(quoted: pd.DataFrame, closed: pd.DataFrame) -> pd.DataFrame:
    """Return the holidays with no price on which a stock keeps its last one. It does not if it was halted already."""
    blank_holidays = closed & ~quoted
    was_quoted = quoted.astype(float).mask(blank_holidays).ffill() == 1
    return blank_holidays & was_quoted


def price_status(local_returns: pd.DataFrame, closed: pd.DataFrame) -> pd.DataFrame:
    """Return MOVED, UNCHANGED or HOLIDAY for each return. A price that moves on a holiday has traded after all."""
    returns = local_returns.to_numpy()
    unchanged = is_unchanged(returns)
    holiday = closed.reindex_like(local_returns).to_numpy(dtype=bool) & (unchanged | np.isnan(returns))
    status = np.select([holiday, unchanged], [HOLIDAY, UNCHANGED], MOVED).astype(np.int8)
    return pd.DataFrame(status, local_returns.index, local_returns.columns)


def unchanged_and_holidays(returns: pd.DataFrame, status: pd.DataFrame | None) -> tuple[Mask, Mask]:
    """Return where a local price repeats on a trading day, and where it rests on a holiday, in the shape of `returns`.

    Where `status` has no entry, the return itself shows the first, and there is no holiday.
    """
    unchanged = is_unchanged(returns.to_numpy(dtype=float))
    if status is None:
        return unchanged, np.zeros(returns.shape, dtype=bool)
    known = status.reindex(index=returns.index, columns=returns.columns, fill_value=-1).to_numpy()
    return np.where(known < 0, unchanged, known == UNCHANGED), known == HOLIDAY

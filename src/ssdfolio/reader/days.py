"""What the pattern of trading days tells about the local day of a time stamp."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ssdfolio.arrays import Mask, Vector
from ssdfolio.reader.sheet import Integers
from ssdfolio.schemas.reading import option

Days = NDArray[np.datetime64]
Refuse = Callable[[Mask, str], None]  # raises for the first flagged cell, if any, with this problem

MONDAY, FRIDAY, SATURDAY, SUNDAY = 0, 4, 5, 6
_EARLIEST_MIDNIGHT = 11 * 60  # in minutes of the UTC day before: Auckland's, in its summer


def weekdays(days: Days) -> Integers:
    """Return each day's place in the week, with 0 for Monday. Day 0, in 1970, was a Thursday."""
    return np.where(np.isnat(days), -1, (days.astype(np.int64) + 3) % 7)


def is_evenly_spaced(days: Days) -> bool:
    """Return whether these are most days, or all months, of their span. Twelve or fewer could be either."""
    known = np.unique(days[~np.isnat(days)])
    steps = np.diff(known).astype(np.int64)
    return len(known) > 12 and bool(steps.sum() < 2 * len(known) or ((steps >= 25) & (steps <= 35)).all())


def in_zone(days: Days, clock: Integers, offsets: Vector, timezone: str) -> Days:
    """Return the days in that zone. `clock` and `offsets` are minutes; a midnight, or a stamp with no offset, stays."""
    utc = pd.DatetimeIndex(days + (clock - np.nan_to_num(offsets)).astype("timedelta64[m]"), tz="UTC")
    local = utc.tz_convert(timezone).tz_localize(None).to_numpy().astype("datetime64[D]")
    return np.where(np.isnan(offsets) | (clock == 0), days, local)


def evenings_before(days: Days, clock: Integers, offsets: Vector, refuse: Refuse) -> Mask:
    """Flag the UTC stamps of the next local day: a time of day that is seen on Sundays, and never on Fridays."""
    weekday, utc = weekdays(days), offsets == 0
    ask = f"may be another day at the exchange. Set {option('timezone')} to its zone, such as Europe/Berlin."

    def refuse_weekend(stamps: Mask, day_off: int, missing: int) -> None:
        if not (stamps & (weekday == missing)).any():
            refuse(stamps & (weekday == day_off), ask)

    timed = ~np.isnan(offsets) & (clock > 0)
    refuse_weekend(timed & (clock < _EARLIEST_MIDNIGHT), SATURDAY, MONDAY)
    refuse_weekend(timed & ~utc, SUNDAY, FRIDAY)
    late: Mask = (utc | np.isnan(offsets)) & (clock >= _EARLIEST_MIDNIGHT) & (clock % 30 == 0)
    on_sunday: Mask = late & np.isin(clock, clock[late & (weekday == SUNDAY)])
    on_friday: Mask = late & np.isin(clock, clock[late & (weekday == FRIDAY)])
    refuse(utc & on_sunday & on_friday, ask)
    if on_friday.any():
        return on_sunday & ~on_friday
    if on_sunday.any():
        return late
    refuse(late & utc, ask)
    return on_sunday

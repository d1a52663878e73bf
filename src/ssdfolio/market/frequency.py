"""Daily, weekly and monthly data, and the limits that differ between them. Every count is in rows."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ssdfolio.arrays import Mask, Vector
from ssdfolio.schemas.expectations import Limits

UNCHANGED = 1e-5  # a smaller log return is a vendor's rounding: a cent on a share of 1,000 is as large


@dataclass(frozen=True)
class Frequency(Limits):
    """How often the data has a row."""

    name: str
    periods_per_year: int

    def count(self, rows: int) -> str:
        """Such as "5 days" or "1 week"."""
        return f"{rows} {self.unit}{'s' * (rows != 1)}"


# A week of days covers holidays that one listing keeps and the index does not. The longest unchanged run among 421
# S&P 500 stocks over ten years is 3 days.
# Those stocks passed 0.3 on one day in 8,000, 0.6 in one week in 5,500 and 0.6 in one month in 800; a limit much
# higher would let a 2:1 split through. Their index's largest moves were 0.13, 0.20 and 0.19. The impossible ones lie
# beyond October 1987, and short of a fund's 2:1 split.
DAILY = Frequency("daily", 252, unit="day", longest_gap=5, frozen_rows=5, longest_hole=18,
                  extreme_move=0.3, extreme_index_move=0.15, impossible_index_move=0.45)  # fmt: skip
WEEKLY = Frequency("weekly", 52, unit="week", longest_gap=1, frozen_rows=3, longest_hole=3,
                   extreme_move=0.6, extreme_index_move=0.25, impossible_index_move=0.55)  # fmt: skip
MONTHLY = Frequency("monthly", 12, unit="month", longest_gap=1, frozen_rows=3, longest_hole=0,
                    extreme_move=0.6, extreme_index_move=0.35, impossible_index_move=0.6)  # fmt: skip


def frequency_of(dates: pd.DatetimeIndex) -> Frequency:
    """Return the frequency that the median step between ascending `dates` is nearest to."""
    step = dates.to_series().diff().median()
    if not step > pd.Timedelta(days=4):
        return DAILY
    return WEEKLY if step < pd.Timedelta(days=18) else MONTHLY


def is_unchanged(log_returns: Vector) -> Mask:
    """Return where the price repeats the last one, but for rounding. False where there is no price."""
    return np.abs(log_returns) < UNCHANGED

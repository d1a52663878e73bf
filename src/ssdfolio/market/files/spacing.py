"""Whether dates are daily, weekly or monthly, and the same for every ticker."""

import numpy as np
import pandas as pd

from ssdfolio.market.frequency import DAILY, MONTHLY, WEEKLY, Frequency, frequency_of
from ssdfolio.reader.days import Days
from ssdfolio.reader.sheet import Integers
from ssdfolio.schemas.errors import InputError, listed
from ssdfolio.schemas.findings import Finding

_STEPS = {DAILY: (1, 4), WEEKLY: (5, 10), MONTHLY: (25, 35)}  # days from one row to the next, holidays allowed for
_LONGER = {"quarterly": (85, 95), "yearly": (360, 370)}
_FEWEST_STEPS = 8  # from which one ticker, or one stretch of dates, shows a frequency of its own
_REGULAR = 0.9  # the share of steps that must fit; a stock that seldom trades has steps of every length
_MONTH_END = 25  # the first day that can be a month's last trading day


def checked_frequency(source: str, days: Days) -> Frequency:
    """Return the frequency of distinct, ascending days. Any but daily, weekly and monthly is refused."""
    steps = _steps(days)
    if not len(steps) or _fits(usual := np.median(steps), DAILY):
        return DAILY
    frequency = frequency_of(pd.DatetimeIndex(days))
    if len(steps) > 1 and not _fits(usual, frequency):
        period = next((name for name, (low, high) in _LONGER.items() if low <= usual <= high), None)
        raise InputError(
            f"{source}: the dates are {period or f'{usual:.0f} days apart'}. Export daily, weekly or monthly data."
        )
    return frequency


def common_dates(source: str, values: pd.DataFrame) -> pd.DatetimeIndex:
    """Return the date under which each row of `values` is filed. Refuses tickers that differ in frequency.

    One vendor dates a month by its last trading day and another by its last day: both get the earlier.
    """
    dates, days = values.index, values.index.to_numpy().astype("datetime64[D]")
    tickers: dict[Frequency, list[str]] = {}
    for ticker, quoted in zip(values.columns, values.notna().to_numpy().T, strict=True):
        if frequency := _regular_frequency(_steps(days[quoted])):
            tickers.setdefault(frequency, []).append(ticker)
    if len(tickers) > 1:
        mix = "; ".join(f"{frequency.name} for {listed(names, 4)}" for frequency, names in tickers.items())
        raise InputError(f"{source}: the data is {mix}. Export every ticker at one frequency.")
    frequency = next(iter(tickers), DAILY)
    if frequency is MONTHLY and dates.day.min() >= _MONTH_END:
        return pd.DatetimeIndex(dates.to_series().groupby(dates.to_period("M")).transform("min"), name=dates.name)
    close = _steps(days) < _STEPS[frequency][0]
    if close.any() and close.mean() > 1 - _REGULAR:
        row = int(close.argmax())
        raise InputError(
            f"{source}: the data is {frequency.name}, but its tickers are dated on different days of the "
            f"{frequency.unit}, such as {days[row]} and {days[row + 1]}. Give all of them the same dates."
        )
    checked_frequency(source, days)
    return dates


def frequency_changes(source: str, dates: pd.DatetimeIndex) -> list[Finding]:
    """Report a change in the spacing of the dates.

    A long history may be monthly at first and daily later, and every row would count as the same period.
    """
    usual, steps = frequency_of(dates), _steps(dates.to_numpy())
    findings = []
    for frequency in _STEPS:
        fitting = np.append(0, np.cumsum(_fits(steps, frequency)))
        stretches = np.flatnonzero(fitting[_FEWEST_STEPS:] - fitting[:-_FEWEST_STEPS] == _FEWEST_STEPS)
        if frequency is not usual and len(stretches):
            first, last = dates[stretches[0]], dates[stretches[-1] + _FEWEST_STEPS]
            message = (
                f"{source}: the dates are {frequency.name} from here to {last:%Y-%m-%d}, and {usual.name} elsewhere. "
                "Every row counts as the same period: leave one part out with the study key since or until."
            )
            findings.append(Finding("warning", "mixed-frequency", message, date=first.date()))
    return findings


def repeated_periods(source: str, dates: pd.DatetimeIndex) -> list[Finding]:
    """Warn of two rows in one week or month. Yahoo adds the day of the download under the period's own row."""
    frequency, steps = frequency_of(dates), _steps(dates.to_numpy())
    if frequency is DAILY:
        return []
    periods = dates.to_period("M" if frequency is MONTHLY else "W")
    repeats = dates[1:][(periods[1:] == periods[:-1]) & (steps < _STEPS[frequency][0])]
    if repeats.empty:
        return []
    message = (
        f"{source}: this is the second row of its {frequency.unit}, and counts as a whole {frequency.unit} of its own. "
        f"Such rows: {len(repeats)}. Keep one row a {frequency.unit}."
    )
    return [Finding("warning", "repeated-period", message, date=repeats[0].date())]


def _steps(days: Days) -> Integers:
    return np.diff(days.astype("datetime64[D]")).astype(np.int64)


def _fits(steps: np.ndarray | np.floating, frequency: Frequency) -> np.ndarray:
    low, high = _STEPS[frequency]
    return np.asarray((low <= steps) & (steps <= high))


def _regular_frequency(steps: Integers) -> Frequency | None:
    if len(steps) < _FEWEST_STEPS:
        return None
    return next((frequency for frequency in _STEPS if _fits(steps, frequency).mean() >= _REGULAR), None)

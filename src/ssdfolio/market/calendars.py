"""Trading days, from exchange_calendars. Outside the years that it records, an exchange keeps its own weekdays."""

import datetime as dt
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ssdfolio.arrays import Matrix
from ssdfolio.market.frequency import DAILY, frequency_of
from ssdfolio.schemas.errors import InputError
from ssdfolio.schemas.source import exchange_and_day

WEEKDAYS = "24/5"
_FIRST, _LAST = pd.Timestamp("1970-01-01"), pd.Timestamp("2060-12-31")  # pandas has no holidays before 1970
_LONGEST_CLOSURE = pd.Timedelta(days=366)
_NOTICE = pd.Timedelta(days=62)  # before a calendar ends, so that two monthly runs warn of it
# Vendors leave the odd holiday row in (Yahoo's DAX has some); a file of plain weekdays keeps no holiday at all.
_HOLIDAYS_KEPT = 0.75

# Each exchange's indices and Yahoo suffixes.
_SYMBOLS = {
    "XNYS": "DJI DJIA GSPC SPX SP500 SP500TR SPY DIA QQQ IXIC NDX OEX RUT",
    "XETR": "GDAXI DAX MDAXI .DE",
    "XLON": "FTSE FTMC UKX .L",
    "XPAR": "FCHI .PA",
    "XSWX": "SSMI .SW",
    "XTSE": "GSPTSE .TO",
    "XTKS": "N225 .T",
    "XASX": "AXJO .AX",
    "XHKG": "HSI .HK",
    "XAMS": "AEX .AS",
    "XMIL": ".MI",
    "XMAD": "IBEX .MC",
    "XSTO": "OMX .ST",
    "XBOM": "BSESN NSEI .BO .NS",
    "XSHG": ".SS .SH .SZ",
    "XIST": "XU100 .IS",
    "BVMF": "BVSP .SA",
    "XKRX": "KS11 .KS",
}
_EXCHANGE_OF = {symbol: code for code, symbols in _SYMBOLS.items() for symbol in symbols.split()}
_SAME_HOLIDAYS = {"XETRA": "XETR", "XSHE": "XSHG", "XNSE": "XBOM", "XVTX": "XSWX", "XJPX": "XTKS"}
_TRIED_UNASKED = tuple(_SYMBOLS)[:9]  # each takes a tenth of a second to build


@dataclass(frozen=True)
class Calendar:
    """An exchange's trading days, less the days that a study lists as closed."""

    exchange: str = WEEKDAYS
    closed_days: frozenset[dt.date] = frozenset()

    @classmethod
    def of(cls, exchange: str | None, closed_days: Iterable[str] = (), *, own: bool = True) -> "Calendar":
        """Build it from the study key `closed_days`. An entry that names no exchange is for the study's `own`."""
        exchange, entries = exchange or WEEKDAYS, map(exchange_and_day, closed_days)
        return cls(exchange, frozenset(day for code, day in entries if (checked(code) == exchange if code else own)))

    def sessions(self, start: dt.date, end: dt.date) -> pd.DatetimeIndex:
        """Return the trading days from `start` to `end`, both included."""
        record = _record(self.exchange)
        days = pd.date_range(start, end, normalize=True, unit="us")
        unrecorded = (days < record.first) | (days > record.last)
        is_open = days.isin(record.sessions) | (unrecorded & days.day_of_week.isin(record.weekdays))
        return days[is_open & ~days.isin(pd.DatetimeIndex(sorted(self.closed_days)))]

    def is_open(self, day: dt.date) -> bool:
        return len(self.sessions(day, day)) > 0

    def first_session(self, month: pd.Period) -> pd.Timestamp:
        return self.sessions(month.start_time, month.start_time + _LONGEST_CLOSURE)[0]

    def previous_session(self, day: dt.date) -> pd.Timestamp:
        """Return the last trading day strictly before `day`, which need not be one."""
        return self.sessions(day - _LONGEST_CLOSURE, day - dt.timedelta(days=1))[-1]

    def next_session(self, day: dt.date) -> pd.Timestamp:
        """Return the first trading day strictly after `day`."""
        return self.sessions(day + dt.timedelta(days=1), day + _LONGEST_CLOSURE)[0]

    @property
    def timezone(self) -> str:
        return _record(self.exchange).timezone

    @property
    def opens_at(self) -> dt.time:
        """Today's opening time, by the exchange's own clock."""
        return _record(self.exchange).opens_at

    def closes_on(self, day: dt.date) -> pd.Timestamp:
        """Return the moment of the usual close on `day`, with its time zone."""
        return pd.Timestamp.combine(day, _record(self.exchange).closes_at).tz_localize(self.timezone)

    @property
    def recorded_until(self) -> pd.Timestamp | None:
        """The last day whose holidays are known. None for plain weekdays."""
        return None if self.exchange == WEEKDAYS else _record(self.exchange).last

    def running_out(self, today: dt.date) -> str | None:
        """Return a warning if the holidays of the next two months are neither recorded nor listed by the study."""
        last, horizon = self.recorded_until, pd.Timestamp(today) + _NOTICE
        if last is None or horizon <= last or any(day.year >= horizon.year for day in self.closed_days):
            return None
        return (
            f"The {self.exchange} calendar knows no holidays after {last:%Y-%m-%d}, so every later weekday of that "
            f"exchange counts as a trading day. Upgrade exchange_calendars, or list the holidays of {horizon.year} "
            f'in closed_days, each like "{self.exchange} {horizon.year}-01-01".'
        )


@dataclass(frozen=True)
class _Record:
    """What exchange_calendars knows of an exchange."""

    sessions: pd.DatetimeIndex
    first: pd.Timestamp
    last: pd.Timestamp
    timezone: str
    opens_at: dt.time
    closes_at: dt.time
    weekdays: tuple[int, ...]  # on which it usually trades; Monday is 0


def sessions(exchange: str, start: pd.Timestamp, end: pd.Timestamp) -> pd.DatetimeIndex:
    return Calendar(exchange).sessions(start, end)


def first_session(exchange: str, month: pd.Period) -> pd.Timestamp:
    return Calendar(exchange).first_session(month)


def previous_session(exchange: str, day: pd.Timestamp) -> pd.Timestamp:
    return Calendar(exchange).previous_session(day)


def timezone(exchange: str) -> str:
    return Calendar(exchange).timezone


def opens_at(exchange: str) -> dt.time:
    return Calendar(exchange).opens_at


def code_of(exchange: str) -> str | None:
    """Return an exchange's code in its usual spelling, or None if there is no such calendar."""
    import exchange_calendars

    codes = {code.upper(): code for code in exchange_calendars.get_calendar_names()} | _SAME_HOLIDAYS
    return str(exchange_calendars.resolve_alias(codes[exchange.upper()])) if exchange.upper() in codes else None


def checked(exchange: str) -> str:
    """Return an exchange's code in its usual spelling. InputError if there is no such calendar."""
    import exchange_calendars

    if (code := code_of(exchange)) is None:
        known = ", ".join(exchange_calendars.get_calendar_names(include_aliases=False))
        raise InputError(f'exchange "{exchange}" has no calendar. Use one of {known}.')
    return code


def infer(dates: pd.DatetimeIndex, symbols: Iterable[str], likely: str | None = None) -> str | None:
    """Return the exchange whose holidays `dates` keep, or None.

    The `likely` one is tried first, or else that of the first of `symbols` that names one.
    """
    if dates.empty:
        return None
    named = likely or next(filter(None, map(exchange_of_symbol, symbols)), None)
    if frequency_of(dates) is not DAILY:  # such dates show no holidays
        return named
    weekdays = sessions(WEEKDAYS, dates[0], dates[-1])

    def keeps_holidays(code: str) -> bool:
        holidays = weekdays.difference(sessions(code, dates[0], dates[-1]))
        return bool((~holidays.isin(dates)).sum() >= _HOLIDAYS_KEPT * len(holidays))

    def misfits(code: str) -> int:
        return len(dates.symmetric_difference(sessions(code, dates[0], dates[-1])))

    if named and keeps_holidays(named):
        return named
    best, least = None, misfits(WEEKDAYS)
    for code in _TRIED_UNASKED:
        if least and keeps_holidays(code) and misfits(code) < least:
            best, least = code, misfits(code)
    # Most exchanges close at Christmas and Easter, so one that explains only some absent days is the wrong one.
    return best if best and _isolated_absences(dates, best) <= _isolated_absences(dates, WEEKDAYS) / 4 else None


def is_index(symbol: str) -> bool:
    """Return whether `symbol` is that of a well-known index, or of a fund that tracks one."""
    return symbol.upper().lstrip("^.$") in _EXCHANGE_OF


def _isolated_absences(dates: pd.DatetimeIndex, exchange: str) -> int:
    """Return how often `dates` skip trading days; a long hole counts once."""
    absent = ~sessions(exchange, dates[0], dates[-1]).isin(dates)
    return int((absent[1:] & ~absent[:-1]).sum())


def exchange_of_symbol(symbol: str) -> str | None:
    symbol = symbol.upper()
    return _EXCHANGE_OF.get(symbol.lstrip("^.$")) or _EXCHANGE_OF.get("." + symbol.partition(".")[2])


@cache
def _record(exchange: str) -> _Record:
    if exchange == WEEKDAYS:
        return _Record(pd.DatetimeIndex([]), _LAST, _FIRST, "UTC", dt.time(0), dt.time(0), (0, 1, 2, 3, 4))
    import exchange_calendars

    code, first, last = checked(exchange), _FIRST, _LAST
    try:
        calendar = exchange_calendars.get_calendar(code, first, last)
    except ValueError:  # it records fewer years
        kind = type(exchange_calendars.get_calendar(code))
        first, last = max(kind.bound_min() or first, first), min(kind.bound_max() or last, last)
        calendar = kind(start=first, end=last)
    weekdays = tuple(day for day, is_open in enumerate(calendar.weekmask) if is_open == "1")
    opening, closing = calendar.open_times[-1][1], calendar.close_times[-1][1]
    return _Record(calendar.sessions.as_unit("us"), first, last, str(calendar.tz), opening, closing, weekdays)


def padded_weekends(dates: pd.DatetimeIndex, returns: Matrix) -> NDArray[np.bool_]:
    """Return the Saturdays and Sundays that only repeat the day before.

    Kept, they would count as days of a 252-day year.
    """
    padded: NDArray[np.bool_] = np.asarray(dates.day_of_week >= 5) & (frequency_of(dates) is DAILY)
    weekends = returns[padded]
    padded[padded] = (weekends == 0).any(axis=1) & ~np.nan_to_num(weekends).any(axis=1)
    return padded

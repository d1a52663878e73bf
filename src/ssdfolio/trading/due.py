"""Which month is due, when its run should fire, and whether the prices are fresh enough to decide it."""

import datetime as dt

import pandas as pd

from ssdfolio.market import calendars
from ssdfolio.market.calendars import Calendar
from ssdfolio.market.frequency import DAILY
from ssdfolio.market.market import Market
from ssdfolio.schemas.errors import InputError
from ssdfolio.schemas.method import Interval
from ssdfolio.schemas.study import Study

LATEST_FIRST_DAY = 10  # Shanghai's October holiday has delayed the first session to the 9th
RETRIES = (30, 210)  # minutes after the open; Yahoo can hold back a close until then
_MONTHS: dict[Interval, int] = {"month": 1, "quarter": 3}


class StalePricesError(InputError):
    """The prices stop short of the close that a month is decided on."""


def now() -> dt.datetime:
    return dt.datetime.now(dt.UTC)


def exchange_of(market: Market) -> str:
    return market.exchange or calendars.WEEKDAYS


def today(calendar: Calendar, now: dt.datetime) -> pd.Timestamp:
    """Today's date by the exchange's own clock."""
    return pd.Timestamp(now).tz_convert(calendar.timezone).tz_localize(None).normalize()


def due_month(calendar: Calendar, now: dt.datetime, every: Interval = "month") -> str:
    """Return the latest month with a rebalance whose first trading day has come."""
    month = (day := today(calendar, now)).to_period("M")
    month -= int(calendar.first_session(month) > day)
    return period_start(month, every)


def was_past(month: str, at: dt.datetime, calendar: Calendar, every: Interval) -> bool:
    """Say whether a later month was due already at a time on the record, which is in UTC."""
    return month < due_month(calendar, at.replace(tzinfo=dt.UTC), every)


def trading_day(calendar: Calendar, month: str, last_close: pd.Timestamp, now: dt.datetime) -> pd.Timestamp:
    """Return the first session of `month` or after it in which orders that are made now can be traded."""
    yesterday = today(calendar, now) - pd.Timedelta(days=1)
    return max(calendar.first_session(pd.Period(month, "M")), calendar.next_session(max(last_close, yesterday)))


def period_start(month: pd.Period, every: Interval) -> str:
    """Return the month itself, or the first of its quarter."""
    return str(month - (month.month - 1) % _MONTHS[every])


def months_later(month: str, every: Interval, rebalances: int = 1) -> str:
    return str(pd.Period(month, "M") + rebalances * _MONTHS[every])


def month_to_trade(market: Market, now: dt.datetime, every: Interval = "month") -> str:
    """Return the month that is due, or the next one as soon as the prices hold its previous close."""
    following = months_later(due := due_month(market.calendar, now, every), every)
    return following if market.returns.index[-1] >= previous_close(market.calendar, following) else due


def is_schedulable(study: Study, market: Market | None = None) -> bool:
    return study.rebalance_every in _MONTHS and (market is None or market.frequency == DAILY)


def check_schedulable(study: Study, market: Market | None = None) -> None:
    if not is_schedulable(study):
        every = study.rebalance_every if isinstance(study.rebalance_every, str) else f"{study.rebalance_every} rows"
        raise InputError(
            f'"{study.name}" rebalances every {every}, and weights are issued only by the month or the quarter. '
            'Set rebalance_every to "month" or "quarter", or backtest it with `ssdfolio run`.'
        )
    if study.has_offset:
        raise InputError(
            f'"{study.name}" sets rebalance_offset, and a live month always trades on its first day. '
            "Remove the key, or backtest it with `ssdfolio run` as a study of its own."
        )
    if market and not is_schedulable(study, market):
        raise InputError(
            f'"{study.name}" has {market.frequency.name} data, and issuing weights needs the previous day\'s close. '
            "Give it daily prices, or backtest it with `ssdfolio run`."
        )


def check_open_ended(study: Study) -> None:
    if study.end:
        raise InputError(f'"{study.name}" ends in {study.end}, so it cannot run every month. Remove its key "end".')


def crons(exchange: str, minutes_before_open: int, every: Interval = "month") -> list[str]:
    """Cron lines in the exchange's time zone: one before the open, and those that try again after it.

    Cron knows no holidays, so they fire on every day that could be a month's first session, and the flow asks the
    calendar. The later days also retry a month that stale prices held up.
    """
    opening, months = calendars.opens_at(exchange), "*" if every == "month" else "1,4,7,10"
    times = (max(60 * opening.hour + opening.minute + shift, 0) for shift in (-minutes_before_open, *RETRIES))
    return [f"{time % 60} {time // 60} 1-{LATEST_FIRST_DAY} {months} *" for time in times]


def previous_close(calendar: Calendar, month: str) -> pd.Timestamp:
    """Return the last trading day before `month`."""
    return calendar.previous_session(calendar.first_session(pd.Period(month, "M")))


def upcoming_day(market: Market, month: str) -> pd.Timestamp | None:
    """Return the first trading day of `month` if it has no prices yet. Refuse prices that lack its previous close."""
    calendar, last = market.calendar, market.returns.index[-1]
    needed = previous_close(calendar, month)
    if last < needed:
        following = last.to_period("M") + 1
        covered = following if last >= previous_close(calendar, str(following)) else following - 1
        unknown_holidays = calendar.running_out(needed) if needed > (calendar.recorded_until or needed) else None
        raise StalePricesError(
            f"The prices are stale: they end on {last:%Y-%m-%d}, and {month} needs the close of {needed:%Y-%m-%d}. "
            f"Bring them up to date and run again. The last month that they can decide is --month {covered}. "
            + (unknown_holidays or "If the exchange was shut, list the day in closed_days.")
        )
    if f"{last:%Y-%m}" >= month:
        return None
    priced = market.returns.iloc[-DAILY.longest_gap - 1 :].notna()
    lacking = priced.columns[priced.any() & ~priced.loc[needed:].any()].drop(market.closed_on(needed), errors="ignore")
    if 2 * len(lacking) >= priced.any().sum():
        raise StalePricesError(
            f"The prices are stale: the index has the close of {needed:%Y-%m-%d}, but most stocks do not "
            f"({', '.join(lacking[:5]) or 'none has a recent one'}). Bring them up to date and run again."
        )
    return calendar.first_session(pd.Period(month, "M"))

"""The schedule is checked by following its cron line, as Prefect's server does, to the first firing that is due."""

import asyncio
import datetime as dt

import pandas as pd
import pytest
from prefect.server.schemas.schedules import CronSchedule

from ssdfolio.market import calendars
from ssdfolio.market.market import Market
from ssdfolio.trading import due
from tests.simulated import simulated_returns


@pytest.mark.parametrize(
    ("exchange", "month", "utc"),
    [
        ("XNYS", "2025-01", "2025-01-02 13:30"),  # New Year's Day
        ("XNYS", "2023-01", "2023-01-03 13:30"),  # New Year's Day on a Sunday, kept on the Monday
        ("XNYS", "2025-03", "2025-03-03 13:30"),  # a weekend
        ("XNYS", "2025-04", "2025-04-01 12:30"),  # summer time
        ("XNYS", "2024-11", "2024-11-01 12:30"),  # still summer time, which Europe has left
        ("XNYS", "2026-11", "2026-11-02 13:30"),  # the clocks went back on the 1st
        ("XNYS", "2025-09", "2025-09-02 12:30"),  # Labor Day
        ("XETR", "2025-01", "2025-01-02 07:00"),
        ("XETR", "2023-01", "2023-01-02 07:00"),
        ("XETR", "2024-04", "2024-04-02 06:00"),  # Easter Monday, the day after the clocks went forward
        ("XETR", "2024-11", "2024-11-01 07:00"),
        ("XETR", "2026-05", "2026-05-04 06:00"),  # May Day, then a weekend
        ("XTKS", "2025-01", "2025-01-05 23:00"),  # still the day before in UTC
    ],
)
def test_a_month_first_falls_due_an_hour_before_its_first_session(exchange, month, utc):
    schedule = CronSchedule(cron=due.crons(exchange, 60)[0], timezone=calendars.timezone(exchange))
    start = pd.Timestamp(month, tz="UTC").to_pydatetime() - dt.timedelta(days=2)

    firings = asyncio.run(schedule.get_dates(n=10, start=start))

    first = next(firing for firing in firings if due.due_month(calendars.Calendar.of(exchange), firing) == month)
    assert pd.Timestamp(first) == pd.Timestamp(utc, tz="UTC")


@pytest.mark.parametrize(("last_day", "month"), [("2024-03-27", "2024-03"), ("2024-03-28", "2024-04")])
def test_the_next_month_can_be_traded_once_its_previous_close_is_in(last_day, month):
    returns, index = simulated_returns(dates=pd.bdate_range(end=last_day, periods=30))
    market = Market(returns, index, pd.DataFrame(), pd.DataFrame(), "XNYS")

    good_friday = dt.datetime(2024, 3, 29, 12, tzinfo=dt.UTC)
    assert due.month_to_trade(market, good_friday) == month


def test_a_quarter_fires_before_the_open_and_again_after_it():
    assert due.crons("XNYS", 60, "quarter") == [f"{time} 1-10 1,4,7,10 *" for time in ("30 8", "0 10", "0 13")]

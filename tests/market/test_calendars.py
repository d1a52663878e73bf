import datetime as dt

import pandas as pd
import pytest

from ssdfolio.market import calendars
from ssdfolio.schemas.errors import InputError
from ssdfolio.schemas.source import Source


@pytest.mark.parametrize(
    ("exchange", "month", "first", "previous"),
    [
        ("XNYS", "2024-01", "2024-01-02", "2023-12-29"),
        ("XNYS", "2007-01", "2007-01-03", "2006-12-29"),  # a day of mourning
        ("XNYS", "1986-09", "1986-09-02", "1986-08-29"),
        ("XNYS", "2035-01", "2035-01-02", "2034-12-29"),
        ("XNYS", "1962-04", "1962-04-02", "1962-03-30"),
        ("XETR", "2025-01", "2025-01-02", "2024-12-30"),
        ("XETR", "2024-04", "2024-04-02", "2024-03-28"),
        ("24/5", "2024-01", "2024-01-01", "2023-12-29"),
        ("24/5", "2024-06", "2024-06-03", "2024-05-31"),
    ],
)
def test_a_months_first_session_and_the_one_before(exchange, month, first, previous):
    assert calendars.first_session(exchange, pd.Period(month)) == pd.Timestamp(first)
    assert calendars.previous_session(exchange, pd.Timestamp(first)) == pd.Timestamp(previous)
    assert calendars.previous_session(exchange, pd.Timestamp(month)) == pd.Timestamp(previous)


def test_an_exchange_opens_by_its_own_clock():
    assert (calendars.timezone("XNYS"), calendars.opens_at("XNYS")) == ("America/New_York", dt.time(9, 30))
    assert (calendars.timezone("XETR"), calendars.opens_at("XETR")) == ("Europe/Berlin", dt.time(9))


def test_a_code_may_be_an_alias_in_any_case_but_must_exist():
    assert calendars.checked("nyse") == "XNYS"
    with pytest.raises(InputError, match=r'"MARS" has no calendar.*XETR'):
        calendars.timezone("MARS")


WEEKDAYS = pd.bdate_range("2023-01-02", "2023-12-29")
NEW_YORK = ["01-02", "01-16", "02-20", "04-07", "05-29", "06-19", "07-04", "09-04", "11-23", "12-25"]
XETRA = ["04-07", "04-10", "05-01", "12-25", "12-26"]


@pytest.mark.parametrize(
    ("absent", "symbol", "exchange"),
    [
        (NEW_YORK, "^DJI", "XNYS"),
        (NEW_YORK, "IDX", "XNYS"),
        (NEW_YORK, "^GDAXI", "XNYS"),
        ([*NEW_YORK, "08-07", "08-08", "08-09"], "IDX", "XNYS"),
        (XETRA, "IDX", "XETR"),
        (XETRA, "MC.PA", "XPAR"),
        ([], "^GSPC", None),
        ([], "IDX", None),
        (["03-08", "08-15", "10-02"], "IDX", None),
    ],
)
def test_the_exchange_is_the_one_whose_holidays_the_dates_keep(absent, symbol, exchange):
    assert calendars.infer(WEEKDAYS[~WEEKDAYS.strftime("%m-%d").isin(absent)], [symbol]) == exchange


def test_an_exchange_keeps_its_own_weekdays_beyond_its_record():
    week = calendars.Calendar("XSAU").sessions(dt.date(2070, 1, 5), dt.date(2070, 1, 11))

    assert list(week.day_name().str[:3]) == ["Sun", "Mon", "Tue", "Wed", "Thu"]


def test_a_study_closes_days_of_its_own_exchange_and_of_others():
    closed = Source.parse({"closed_days": [dt.date(2030, 1, 2), "xshg 2030-01-03"]}).closed_days

    assert calendars.Calendar.of("XNYS", closed).first_session(pd.Period("2030-01")) == pd.Timestamp("2030-01-03")
    shanghai = calendars.Calendar.of("XSHG", closed, own=False)
    assert [shanghai.is_open(dt.date(2030, 1, day)) for day in (2, 3)] == [True, False]


def test_a_calendar_warns_before_it_runs_out_until_the_study_lists_the_holidays():
    shanghai = calendars.Calendar("XSHG")
    last = shanghai.recorded_until

    assert shanghai.running_out(last - pd.Timedelta(days=90)) is None
    assert f"no holidays after {last:%Y-%m-%d}" in shanghai.running_out(last - pd.Timedelta(days=45))
    assert calendars.Calendar.of("XSHG", [f"{last.year + 1}-01-01"]).running_out(last) is None

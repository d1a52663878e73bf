"""Repaired data, ready to be stored, validated and backtested."""

import datetime as dt
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import pandas as pd

from ssdfolio.market import venues
from ssdfolio.market.actions.table import Actions
from ssdfolio.market.calendars import Calendar
from ssdfolio.market.frequency import Frequency, frequency_of
from ssdfolio.market.fx import ExchangeRates
from ssdfolio.market.holidays import unchanged_and_holidays
from ssdfolio.market.securities import Securities
from ssdfolio.schemas.currencies import DECLARE_ONE, whole_currency
from ssdfolio.schemas.errors import listed
from ssdfolio.schemas.findings import Finding


@dataclass(frozen=True)
class Market:
    """A study's stocks and its index, on the same dates and under today's names.

    A stock's return is NaN in a row with no price, and the next return spans the gap. Returns are in the study's
    currency, and prices in each stock's own.
    """

    returns: pd.DataFrame  # log returns, a column a stock
    benchmark: pd.Series  # the index's log returns, named by its ticker; no NaN once validated
    prices: pd.DataFrame  # repaired closes of the stocks and any index; empty if the source gave returns
    raw_close: pd.DataFrame  # what a share cost on the day, for orders; empty if the source gave only returns
    exchange: str | None = None  # an exchange_calendars code, set or inferred; None if no calendar fits
    membership: pd.DataFrame | None = None  # columns ticker, start, end; NaT leaves a side open
    currencies: Mapping[str, str] = field(default_factory=dict)  # the unit of each ticker's prices, where it is known
    findings: tuple[Finding, ...] = ()  # from reading and repairing
    mixed_currencies: bool = False  # the study accepts stocks in several currencies, unconverted
    actions: Actions = field(default_factory=Actions)
    securities: Securities = field(default_factory=Securities)
    declared_currency: str | None = None  # the study's key `currency`
    fx: pd.DataFrame = field(default_factory=pd.DataFrame)  # a column a pair, such as EURUSD
    closed_days: tuple[str, ...] = ()  # the study's key
    status: pd.DataFrame | None = None  # of the stocks and the index, as in `holidays`; None if the returns show it
    unpriced: frozenset[str] = frozenset()  # tickers with only an index level, and so no `raw_close`
    features: Mapping[str, pd.DataFrame] = field(default_factory=dict)  # by name: their own dates by tickers

    @property
    def frequency(self) -> Frequency:
        """Daily, weekly or monthly, as the dates show."""
        return frequency_of(self.returns.index)

    def ticker(self, name: str, on: dt.date | None = None) -> str:
        """Return the ticker for a broker's name, an alias, an ISIN or a former name, whatever its case.

        An unknown name comes back as it is. The day `on` matters only where two stocks have had the name in turn.
        """
        spelling = name if name in self.returns else self._spellings.get(name.strip().upper(), name)
        return self.actions.current_name(spelling, on)

    @cached_property
    def other_names(self) -> dict[str, str]:
        """The ticker for each former name, alias and ISIN."""
        names = (*self.securities.aliases, *self.actions.names)
        return {name: ticker for name in names if (ticker := self.ticker(name)) != name}

    @cached_property
    def _spellings(self) -> dict[str, str]:
        names = [*self.actions.names, *self.raw_close.columns, *self.returns.columns]
        return self.securities.aliases | {str(name).upper(): name for name in names}

    @cached_property
    def currency(self) -> str | None:
        """The unit of cash and values: the declared one, or else the one that most stocks are quoted in."""
        return self.declared_currency or next((unit for unit, _ in self._units.most_common(1)), None)

    @cached_property
    def _units(self) -> Counter[str]:
        return Counter(self.currencies[ticker] for ticker in self.returns.columns if ticker in self.currencies)

    @cached_property
    def rates(self) -> ExchangeRates:
        return ExchangeRates(self.currency, self.fx)

    def currency_of(self, ticker: str) -> str | None:
        """Return the unit of a ticker's prices, such as GBp. It is the study's unless something says otherwise."""
        return (
            venues.unit_of(ticker, self.currencies, self.securities.exchanges, self.declared_currency) or self.currency
        )

    def converted(self, prices: pd.DataFrame) -> pd.DataFrame:
        """Return local prices, by day and ticker, in the study's currency. Only a day with a price needs a rate."""
        converted = prices.astype(float)
        units = pd.Series([self.currency_of(ticker) for ticker in prices.columns], prices.columns)
        for unit, tickers in units.groupby(units).groups.items():
            priced_days = prices.index[prices[tickers].notna().any(axis=1)]
            converted[tickers] = converted[tickers].mul(self.rates.over(unit, priced_days), axis=0)
        return converted

    @cached_property
    def unconverted_currencies(self) -> list[str]:
        """The whole currencies that the stocks are in, or seem to be, if there are several and none is declared."""
        implied = (venues.implied_currency(ticker, self.securities.exchanges) for ticker in self._without_currency)
        currencies = sorted({*map(whole_currency, self._units), *filter(None, implied)})
        return currencies if len(currencies) > 1 and not self.declared_currency else []

    @property
    def _without_currency(self) -> list[str]:
        return [ticker for ticker in self.returns.columns if ticker not in self.currencies]

    @cached_property
    def orders_refused(self) -> str | None:
        """Why the prices cannot be set against one sum of cash, with the remedy. None if they can."""
        if self.unconverted_currencies:
            return (
                f"Orders need one currency, and the stocks are in {listed(self.unconverted_currencies)}. {DECLARE_ONE}"
            )
        exchanges = self.securities.exchanges
        unclear = [ticker for ticker in self._without_currency if venues.may_be_in_minor_units(ticker, exchanges)]
        if unclear and self.currency:  # with no currency at all, cash is in whatever unit the prices are
            return (
                f"Orders need the unit of the prices of {listed(unclear, 3)}, which may be pence or pounds, or the "
                "like. State it in the currency column of a securities file, such as GBp for pence."
            )
        counts = self._units.most_common(2)
        if not self.declared_currency and len(counts) > 1 and counts[0][1] == counts[1][1]:
            return (
                f"Orders need the unit of the cash, and as many stocks are quoted in {counts[0][0]} as in "
                f'{counts[1][0]}. State it, as in currency = "{whole_currency(counts[0][0])}".'
            )
        return None

    @cached_property
    def calendar(self) -> Calendar:
        """The study's trading days."""
        return Calendar.of(self.exchange, self.closed_days)

    def exchange_of(self, ticker: str) -> str | None:
        """Return a ticker's own exchange, or else the study's."""
        return venues.exchange_of(ticker, self.securities.exchanges, self._stated_currencies) or self.exchange

    @property
    def _stated_currencies(self) -> Mapping[str, str]:
        return self.currencies if self.declared_currency else self.securities.currencies

    def calendar_of(self, ticker: str) -> Calendar:
        """Return the trading days of a ticker's own exchange."""
        exchange = self.exchange_of(ticker)
        return self.calendar if exchange == self.exchange else Calendar.of(exchange, self.closed_days, own=False)

    def closed_on(self, day: dt.date) -> frozenset[str]:
        """Return the stocks whose own exchange is closed on `day`, which may lie after the last price."""
        calendars = {ticker: self.calendar_of(ticker) for ticker in self.returns.columns.union(self.raw_close.columns)}
        closed = {calendar for calendar in set(calendars.values()) if not calendar.is_open(day)}
        return frozenset(ticker for ticker, calendar in calendars.items() if calendar in closed)

    def calendar_warnings(self, today: dt.date) -> list[str]:
        """Return a sentence for each calendar in use whose record of holidays has ended, or soon will."""
        calendars = dict.fromkeys([self.calendar, *map(self.calendar_of, self.returns.columns)])
        return [warning for calendar in calendars if (warning := calendar.running_out(today))]

    @cached_property
    def unchanged(self) -> pd.DataFrame:
        """Where a stock's or the index's local price repeats on a day when its exchange was open."""
        return self._by_status(0)

    @cached_property
    def holidays(self) -> pd.DataFrame:
        """Where a stock kept its local price because its own exchange was closed."""
        return self._by_status(1)

    def _by_status(self, which: int) -> pd.DataFrame:
        returns = self.returns
        if not self.benchmark.empty:
            returns = pd.concat([returns, self.benchmark.reindex(returns.index)], axis=1)
        return pd.DataFrame(unchanged_and_holidays(returns, self.status)[which], returns.index, returns.columns)

"""From quotes to a market: apply the actions, repair, and put everything on the index's dates and in one currency."""

import difflib
from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pandas as pd

from ssdfolio.arrays import Mask
from ssdfolio.market import alignment, calendars, conversion, holidays, venues
from ssdfolio.market.actions.booking import Booking, with_payments
from ssdfolio.market.actions.reading import with_actions
from ssdfolio.market.actions.table import Actions
from ssdfolio.market.benchmark import EQUAL_WEIGHT, equal_weight_index
from ssdfolio.market.calendars import Calendar
from ssdfolio.market.delistings import DELISTING, apply_delistings, earliest, total_losses
from ssdfolio.market.features import read_features
from ssdfolio.market.files.lists import read_delistings, read_membership
from ssdfolio.market.fx import ExchangeRates, read_fx
from ssdfolio.market.market import Market
from ssdfolio.market.quotes import Quotes
from ssdfolio.market.repair.table import Repaired, repair
from ssdfolio.market.securities import Securities, near_misses, read_securities
from ssdfolio.market.universe import membership_warnings
from ssdfolio.schemas.errors import InputError, listed
from ssdfolio.schemas.findings import Finding
from ssdfolio.schemas.reading import option
from ssdfolio.schemas.source import Source

_COLUMNS_SHOWN = 40


def prepare(quotes: Quotes, source: Source) -> Market:
    quotes, actions = with_actions(quotes, source)
    benchmark = find_benchmark(quotes, source, actions)
    if benchmark is None:
        raise InputError(
            f"Name the index with {option('benchmark')}, or give it {EQUAL_WEIGHT} if there is none. {_columns(quotes)}"
        )
    return Preparation(quotes, source, actions, benchmark).market()


def find_benchmark(quotes: Quotes, source: Source, actions: Actions | None = None) -> str | None:
    """Return the column that the study names, whatever its case or caret; unnamed, the only one that starts with ^.

    EQUAL_WEIGHT need not be a column.
    """
    tickers, wanted = list(quotes.values.columns), source.benchmark
    if wanted is None:
        indices = list(filter(quotes.is_index, tickers))
        return indices[0] if len(indices) == 1 < len(tickers) else None
    wanted = actions.current_name(wanted) if actions else wanted
    alike = [ticker for ticker in tickers if ticker.lstrip("^").casefold() == wanted.lstrip("^").casefold()]
    if wanted in tickers or len(alike) == 1:
        return wanted if wanted in tickers else alike[0]
    if wanted.casefold() == EQUAL_WEIGHT:
        return EQUAL_WEIGHT
    close = alike or difflib.get_close_matches(wanted, [*tickers, EQUAL_WEIGHT], n=1)
    guess = f' Did you mean "{close[0]}"?' if close else ""
    raise InputError(
        f'The benchmark "{wanted}" is not in the data.{guess} {_columns(quotes)} Give one to {option("benchmark")}.'
    )


class Preparation:
    """The steps from quotes under today's names to a market. With no benchmark, it keeps all dates.

    Attributes:
        repaired: The local prices and returns on the source's own dates, with spin-offs and mergers booked.
    """

    def __init__(self, quotes: Quotes, source: Source, actions: Actions, benchmark: str | None) -> None:
        self.source, self.benchmark, self.priced = source, benchmark, quotes.kind == "prices"
        repaired = repair(quotes, source, benchmark, actions)
        self.findings = [*quotes.findings, *repaired.findings]
        quoted = (repaired.prices if self.priced else repaired.returns).notna()
        self.only_priced = _only_priced(source, actions, quoted.columns, benchmark)
        self.stocks = _stocks(quotes, quoted.drop(columns=self.only_priced), benchmark, self.findings)
        self.index = benchmark if benchmark in quoted else None
        self.tickers = [*self.stocks, self.index] if self.index else self.stocks
        self.unpriced = quotes.unpriced.intersection(self.tickers)

        self.securities = self._securities(actions, quoted.columns)
        self.currencies = conversion.stated_currencies(
            quotes, self.securities, source.currency, self.index, self.findings
        )
        self.units = {
            ticker: venues.unit_of(ticker, self.currencies, self.securities.exchanges, source.currency)
            for ticker in quoted.columns
        }
        self.fx = read_fx(source.fx, source) if source.fx else quotes.fx

        self.closed = self._closed_days(quoted)
        self.kept = self._kept_days(quoted, repaired.returns)
        repaired = _without_prices(repaired, self.unpriced)
        if self.closed is not None:
            repaired = _kept_over_holidays(repaired, quoted, self.closed, self.findings)
        if actions.of_kind("spin-off", "merger"):
            only_adjusted = quotes.adjusted.difference(quotes.raw_close.columns)
            repaired = replace(repaired, findings=tuple(self.findings))
            booking = Booking(repaired, actions, source, quoted.index[self.kept], self.units, self.fx, only_adjusted)
            repaired, actions = booking.book()
            self.findings = list(repaired.findings)
        self.repaired, self.actions = repaired, actions

    def market(self) -> Market:
        source, findings = self.source, list(self.findings)
        local = alignment.on_days(self.repaired.returns[self.tickers], self.kept, priced=self.priced)
        if self.benchmark and not self.index:
            local = local.dropna(how="all")  # a day with nothing but a stock's first price
        if local.empty:
            raise InputError("The data gives no return on the index's dates. Give prices for more days.")
        delistings = self._delistings()
        stock_returns, endings = apply_delistings(local[self.stocks], delistings)
        findings += endings
        local = pd.concat([stock_returns, local[self.index]], axis=1) if self.index else stock_returns
        prices, raw_close = self._closes(self.repaired.prices, endings), self._closes(self.repaired.raw_close, endings)
        actions = with_payments(self.actions, delistings, findings, stock_returns, raw_close, self.units)

        returns = local
        if source.currency:
            rates = ExchangeRates(source.currency, self.fx)
            returns = conversion.in_study_currency(local, prices, self.units, rates)
            findings += rates.suspect(self.units.values(), since=local.index[0])
            stock_returns, exchanges = returns[self.stocks], self.securities.exchanges
            findings += conversion.assumed_currencies(
                self.tickers, self.currencies, exchanges, source.currency, has_fx=not self.fx.empty
            )
        if self.index:
            index_returns = returns[self.index]
        else:  # a row in which only delisted stocks had prices earns nothing
            index_returns = equal_weight_index(stock_returns).fillna(0.0) if self.benchmark else pd.Series(dtype=float)

        membership = self._membership(findings)
        market = Market(
            returns=stock_returns,
            benchmark=index_returns,
            prices=prices,
            raw_close=raw_close,
            exchange=self._exchange(local.index),
            membership=membership,
            currencies={name: self.currencies[name] for name in self._priced_tickers if name in self.currencies},
            findings=tuple(findings),
            mixed_currencies=source.mixed_currencies,
            actions=actions,
            securities=self.securities,
            declared_currency=source.currency,
            fx=self.fx,
            closed_days=source.closed_days,
            status=None if self.closed is None else holidays.price_status(local, self.closed),
            unpriced=self.unpriced,
        )
        features, feature_findings = read_features(source, stock_returns, market.other_names)
        return replace(market, features=features, findings=(*findings, *feature_findings))

    @property
    def _priced_tickers(self) -> list[str]:
        return [*self.tickers, *self.only_priced]

    def _securities(self, actions: Actions, columns: pd.Index) -> Securities:
        if self.source.securities is None:
            return Securities()
        securities = read_securities(self.source.securities, self.source, actions.current_name)
        known = set(securities.tickers)
        if known.isdisjoint(columns):
            raise InputError(
                f"{self.source.securities} names none of the stocks ({listed(self.stocks)}). Under ticker, spell "
                "them as the prices do, and put other names under alias."
            )
        if (securities.groupings or securities.currencies) and (
            absent := [stock for stock in self.stocks if stock not in known]
        ):
            message = f"{self.source.securities.name} has no row for {listed(absent)}. Check the spelling."
            self.findings.append(Finding("warning", "securities", message))
        self.findings += near_misses(securities.tickers, columns, self.source.securities.name)
        return securities

    def _closed_days(self, like: pd.DataFrame) -> pd.DataFrame | None:
        """Return where each ticker's own exchange was closed. None in a study that says nothing of its listings."""
        source = self.source
        if not (source.currency or source.securities):
            return None
        stated = self.currencies if source.currency else self.securities.currencies
        exchanges = {ticker: venues.exchange_of(ticker, self.securities.exchanges, stated) for ticker in like.columns}
        if self.index:
            exchanges[self.index] = self._index_exchange or exchanges[self.index]
        own = calendars.checked(source.exchange) if source.exchange else exchanges.get(self.index)
        by_code = {
            code: Calendar.of(code, source.closed_days, own=code == own) for code in set(exchanges.values()) if code
        }
        return holidays.closed_days({ticker: by_code[code] for ticker, code in exchanges.items() if code}, like)

    @property
    def _index_exchange(self) -> str | None:
        return self.index and (self.securities.exchanges.get(self.index) or calendars.exchange_of_symbol(self.index))

    def _kept_days(self, quoted: pd.DataFrame, returns: pd.DataFrame) -> Mask:
        if self.index:
            closed = np.zeros(len(quoted), dtype=bool) if self.closed is None else self.closed[self.index].to_numpy()
            kept = alignment.index_days(quoted[self.stocks], quoted[self.index], closed, self.findings)
        else:
            kept = quoted[self.stocks].any(axis=1).to_numpy() if self.benchmark else np.ones(len(quoted), dtype=bool)
        return kept & ~alignment.padding(returns[self.tickers], self.findings)

    def _exchange(self, dates: pd.DatetimeIndex) -> str | None:
        if self.source.exchange:
            return calendars.checked(self.source.exchange)
        if self.index in self.securities.exchanges:
            return self.securities.exchanges[self.index]
        symbols = self.tickers[::-1] if self.index else self.tickers
        stated = self.currencies if self.source.currency else self.securities.currencies
        listed_on = venues.exchange_of(symbols[0], self.securities.exchanges, stated)
        return calendars.infer(
            dates, symbols, likely=None if self.closed is None else self._index_exchange or listed_on
        )

    def _delistings(self) -> pd.DataFrame:
        """Return the file's, and the total losses on the source's own dates, some of which the index may lack."""
        returns, lists = self.repaired.returns, []
        merged = [merger.ticker for merger in self.actions.of_kind("merger")]
        if self.source.delistings:
            stated = read_delistings(self.source.delistings, self.source)
            lists.append(stated.assign(ticker=self._current_names(stated["ticker"], stated["date"])))
            if twice := sorted(set(lists[0]["ticker"]).intersection(merged)):
                raise InputError(f"{listed(twice)}: both actions and delistings say how it ended. Keep one of the two.")
        endings = earliest(*lists, total_losses(returns))
        return endings[~endings["ticker"].isin(returns.columns.difference(self.stocks))]  # left out, and named

    def _closes(self, table: pd.DataFrame, endings: Iterable[Finding]) -> pd.DataFrame:
        """Return closes on the market's dates, and only up to each stock's delisting."""
        if table.columns.empty:
            return pd.DataFrame()
        closes = table.loc[self.kept, self._priced_tickers]
        for ending in endings:
            if ending.check == DELISTING:
                closes.loc[closes.index > pd.Timestamp(ending.date), ending.ticker] = np.nan
        return closes

    def _membership(self, findings: list[Finding]) -> pd.DataFrame | None:
        if self.source.membership is None:
            return None
        periods = read_membership(self.source.membership, self.source)
        periods = periods.assign(
            ticker=self._current_names(periods["ticker"], periods["start"].fillna(pd.Timestamp(0)))
        )
        received = [action.new_ticker or "" for action in self.actions.of_kind("spin-off", "merger")]
        warnings = membership_warnings(periods, self.stocks, self.source.membership.name, received)
        findings += (Finding("warning", "membership", warning) for warning in warnings)
        return periods

    def _current_names(self, names: pd.Series, days: pd.Series) -> pd.Series:
        """Return the market's ticker for each name in a side file, which may be a former name, an alias or an ISIN."""
        aliases, stocks = self.securities.aliases, set(self.stocks)
        tickers = [
            self.actions.current_name(name if name in stocks else aliases.get(name.upper(), name), day)
            for name, day in zip(names, days, strict=True)
        ]
        return pd.Series(tickers, names.index, dtype="str")


def _only_priced(source: Source, actions: Actions, columns: pd.Index, benchmark: str | None) -> list[str]:
    """Return the stocks that were downloaded only because an action pays in them. They are never bought."""
    asked_for = {actions.current_name(symbol) for symbol in source.tickers} | {benchmark}
    received = {action.new_ticker for action in actions.of_kind("spin-off", "merger")} - asked_for
    return [ticker for ticker in columns if ticker in received] if source.tickers else []


def _without_prices(repaired: Repaired, unpriced: frozenset[str]) -> Repaired:
    """Blank the closes that are only the levels of an index, so that no order can rest on one."""
    if not unpriced or repaired.raw_close.empty:
        return repaired
    raw_close = repaired.raw_close.copy()
    raw_close[list(unpriced)] = np.nan
    return replace(repaired, raw_close=raw_close)


def _kept_over_holidays(
    repaired: Repaired, quoted: pd.DataFrame, closed: pd.DataFrame, findings: Iterable[Finding]
) -> Repaired:
    """Give each stock its last price, and so a local return of 0, on the holidays of its own exchange."""
    resting = holidays.kept_over_holidays(quoted, closed)
    for ending in findings:
        if ending.check == DELISTING and ending.ticker in resting:
            resting.loc[pd.Timestamp(ending.date) :, ending.ticker] = False
    prices = repaired.prices if repaired.prices.empty else repaired.prices.mask(resting, repaired.prices.ffill())
    return replace(repaired, returns=repaired.returns.mask(resting, 0.0), prices=prices)


def _columns(quotes: Quotes) -> str:
    """List the columns: indices first, and then from both ends, where a file keeps its index."""
    tickers = sorted(quotes.values.columns, key=lambda ticker: not quotes.is_index(ticker))
    if (hidden := len(tickers) - _COLUMNS_SHOWN) > 0:
        tickers[_COLUMNS_SHOWN - 5 : -5] = [f"({hidden} more)"]
    return f"The columns are {', '.join(tickers)}."


def _stocks(quotes: Quotes, quoted: pd.DataFrame, benchmark: str | None, findings: list[Finding]) -> list[str]:
    stocks = []
    for ticker, present in quoted.any().items():
        if ticker == benchmark:
            continue
        if benchmark and quotes.is_index(ticker):
            findings.append(
                Finding("note", "other-index", "is an index, which cannot be bought, and was left out.", ticker)
            )
        elif not present:
            findings.append(
                Finding("warning", "no-quotes", "has no value between since and until, and was left out.", ticker)
            )
        else:
            stocks.append(ticker)
    if not stocks:
        raise InputError(f"The data has no stock besides the index {benchmark}. Add the stocks' prices.")
    return stocks

"""What a share costs on the trading day, and which stocks cannot be traded. All accounts share these."""

import datetime as dt
import math
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field, replace

import pandas as pd

from ssdfolio.market.delistings import DELISTING
from ssdfolio.market.frequency import DAILY
from ssdfolio.market.market import Market
from ssdfolio.market.quotes import Quotes
from ssdfolio.market.repair.series import format_ratio
from ssdfolio.schemas.errors import InputError, listed

LEAST_RESCALING = 0.15  # in logs; dividends rescale an adjusted close by less
CLOSES_COMPARED = 5  # their median ignores a corrected print
MISSED_CLOSES = 2  # in a row, and a stock counts as halted


@dataclass(frozen=True)
class Close:
    """A stock's last close, in the shares of the trading day."""

    price: float  # as it is quoted
    date: dt.date
    currency: str | None = None  # of the price; None where all prices are in the unit of the cash
    rate: float = 1.0  # the study's currency for one unit of that

    @property
    def value(self) -> float:
        """The price in the study's currency."""
        return self.price * self.rate


@dataclass(frozen=True)
class Closes:
    """The prices that orders are made at."""

    by_ticker: Mapping[str, Close]
    day: pd.Timestamp  # of the latest closes
    trading_day: pd.Timestamp
    halted: Collection[str] = ()  # the tickers that have stopped trading
    remarks: Mapping[str, str] = field(default_factory=dict)  # on a ticker's price
    maybe_adjusted: Collection[str] = ()  # the tickers whose price may be an adjusted close
    rescaled: Mapping[str, float] = field(default_factory=dict)  # on old closes, by a factor that no listed split has

    def __getitem__(self, ticker: str) -> Close:
        return self.by_ticker[ticker]

    def __contains__(self, ticker: str) -> bool:
        return ticker in self.by_ticker

    def scaled(self, ticker: str, factor: float) -> "Closes":
        """Return the same closes, with one stock's multiplied by `factor`."""
        close = replace(self[ticker], price=self[ticker].price * factor)
        return replace(self, by_ticker={**self.by_ticker, ticker: close})

    def notes(self, traded: Collection[str], held: Collection[str]) -> Iterator[str]:
        """Say what is unusual about the prices of the `traded` stocks, and which `held` ones are left aside."""
        if stuck := [ticker for ticker in traded if ticker in self.halted]:
            yield f"In the portfolio but no longer trading, so given no order: {listed(stuck)}."
        if kept := [ticker for ticker in held if ticker not in traded]:
            yield f"No longer trading, so left as held and outside the account's value: {listed(kept)}."
        yield from (self.remarks[ticker] for ticker in traded if ticker in self.remarks and ticker not in stuck)

    def note_on_source(self, traded: Collection[str]) -> Iterator[str]:
        if adjusted := [ticker for ticker in traded if ticker in self.maybe_adjusted]:
            which = "" if len(adjusted) == len(traded) else f" for {listed(adjusted)}"
            yield (
                f"The source gives no raw close beside its prices{which}. If they are adjusted for any later dividend "
                "or split, they are not what a share costs."
            )


def closes_of(
    market: Market, quotes: Quotes, day: pd.Timestamp, trading_day: pd.Timestamp, last_data: Market | None = None
) -> Closes:
    """Find each stock's last close up to `day`. InputError where the data holds no share prices in a known unit.

    `last_data`, the data of an earlier issue, shows which closes the source has adjusted since.
    """
    require_share_prices(market, market.returns.columns if market.unpriced >= set(market.returns) else ())
    if market.raw_close.empty:
        raise InputError("Orders need prices, and this study's data holds returns. Give it a file of prices.")
    if market.orders_refused:
        raise InputError(market.orders_refused)
    halted, shut = _halted(market, day, trading_day), market.closed_on(day)
    factors = _rescalings(market, last_data) if last_data else {}
    rescaled = {ticker: factor for ticker, factor in factors.items() if abs(math.log(factor)) > LEAST_RESCALING}
    closes, remarks = {}, {}
    for ticker, close in _last_closes(market, day, halted):
        closes[ticker] = close
        if close.date < day.date() and ticker not in shut:
            remarks[ticker] = f"{ticker} is priced at its last close, of {close.date}."
        if (ratio := market.actions.split_ratio(ticker, close.date, trading_day)) != 1:
            # A source may adjust its closes on the morning of a split, before it has one of the new shares.
            adjusted = ticker in factors and abs(math.log(factors[ticker] * ratio)) < abs(math.log(ratio)) / 4
            if adjusted:
                rescaled.pop(ticker, None)
            else:
                closes[ticker] = replace(close, price=close.price / ratio)
            split_day = max(on for on in market.actions.splits[ticker] if on <= trading_day.date())
            remarks[ticker] = _split_remark(ticker, close, ratio, split_day, adjusted, compared=ticker in factors)
    parents = {action.ticker for action in market.actions.of_kind("spin-off")}  # a vendor adjusts for that too
    for ticker in rescaled.keys() - remarks.keys() - parents:
        remarks[ticker] = (
            f"{ticker}'s old closes are {rescaled[ticker]:.3g} times what they were at the last issue, and no listed "
            "split explains that. Check its price."
        )
    certain = {market.ticker(name) for name in (*quotes.raw_close, *quotes.dividends)}
    return Closes(closes, day, trading_day, halted, remarks, closes.keys() - certain, rescaled)


def require_share_prices(market: Market, tickers: Collection[str]) -> None:
    if unpriced := [ticker for ticker in tickers if ticker in market.unpriced]:
        raise InputError(
            f"Orders need a share price, and the data has only an index level for {listed(unpriced)}. "
            "Export the price as well, such as Datastream's UP or P, or Bloomberg's PX_LAST."
        )


def _last_closes(market: Market, day: pd.Timestamp, halted: Collection[str]) -> Iterator[tuple[str, Close]]:
    known = market.raw_close.loc[:day].dropna(axis=1, how="all")
    prices, dates = known.ffill().iloc[-1], known.notna()[::-1].idxmax()
    in_one_unit = not market.declared_currency and len(set(map(market.currency_of, known.columns))) == 1
    for ticker, price, date in zip(known.columns, prices.tolist(), dates, strict=True):
        currency = None if in_one_unit else market.currency_of(ticker)
        rate = market.rates.on(currency, date if ticker in halted else day)
        yield ticker, Close(price, date.date(), currency, rate)


def _split_remark(ticker: str, close: Close, ratio: float, day: dt.date, adjusted: bool, compared: bool) -> str:
    if adjusted:
        price = f"and the source has already adjusted its close to {close.price:.6g}"
    else:
        price = f"so its close of {close.price:.6g} counts as {close.price / ratio:.6g}"
        price += "" if compared else " (which is wrong if the source has adjusted that close already)"
    return f"{ticker} splits {format_ratio(ratio)} on {day}, {price}. Its holding and its order are in the new shares."


def _halted(market: Market, day: pd.Timestamp, trading_day: pd.Timestamp) -> set[str]:
    """Find the stocks that have ended, are frozen, or have missed their last closes.

    A stock's own exchange's holiday does not count against it, and a day that most stocks lack counts against none.
    """
    recent = market.returns.loc[:day].iloc[-2 * DAILY.frozen_rows :]
    quoted = recent.notna().sum(axis=1)
    recent = recent[2 * quoted > quoted.max()].iloc[-DAILY.frozen_rows :]
    is_open = pd.DataFrame([~recent.columns.isin(market.closed_on(on)) for on in recent.index], *recent.axes)
    closed_later = (recent.notna() & is_open)[::-1].cummax()[::-1]
    missed = (is_open & ~closed_later).sum() >= MISSED_CLOSES
    frozen = ((market.unchanged.loc[recent.index, recent.columns] | recent.isna()) & is_open).all()
    delisted = (finding for finding in market.findings if finding.check == DELISTING)
    ended = {str(finding.ticker) for finding in delisted if finding.date and finding.date <= trading_day.date()}
    return {*recent.columns[missed | frozen], *ended, *market.actions.ended_by(trading_day)}


def _rescalings(market: Market, last_data: Market) -> dict[str, float]:
    """Find what the latest closes of `last_data` have been multiplied by since."""
    then = last_data.raw_close.rename(columns=market.actions.current_name)
    ratios = market.raw_close / then.loc[:, ~then.columns.duplicated(keep="last")]
    return dict(ratios.dropna(how="all").iloc[-CLOSES_COMPARED:].median().dropna().items())

"""The account that is traded: its holdings, and what a share costs on the trading day."""

import datetime as dt
import math
from collections import defaultdict
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

import pandas as pd

from ssdfolio.market.delistings import DELISTING
from ssdfolio.market.files.holdings import read_holdings
from ssdfolio.market.files.lists import read_delistings
from ssdfolio.market.frequency import DAILY, is_unchanged
from ssdfolio.market.market import Market
from ssdfolio.market.quotes import Quotes
from ssdfolio.market.repair.series import format_ratio
from ssdfolio.market.repair.table import listed_splits
from ssdfolio.schemas.errors import InputError, listed
from ssdfolio.schemas.study import Study

Splits = Mapping[str, Mapping[dt.date, float]]

LEAST_RESCALING = 0.15  # in logs; dividends rescale an adjusted close by less
CLOSES_COMPARED = 5  # their median ignores a corrected print


@dataclass(frozen=True)
class Account:
    """Prices and holdings are both in the shares of `trading_day`."""

    holdings: Mapping[str, float]  # shares, without the unmanaged ones
    cash: float
    closes: pd.DataFrame  # by ticker: its `price`, and the `price_date` of the close behind it
    day: pd.Timestamp  # of the latest closes
    trading_day: pd.Timestamp
    halted: Collection[str] = ()  # the tickers that have stopped trading
    remarks: Mapping[str, str] = field(default_factory=dict)  # on a ticker's price
    adjusted: Collection[str] = ()  # the tickers whose price may be an adjusted close
    rescaled: Mapping[str, float] = field(default_factory=dict)  # on old closes, by a factor that no listed split has

    def values(self) -> pd.Series:
        """Of the holdings that can be traded."""
        shares = pd.Series(self.holdings, dtype=float).drop(list(self.halted), errors="ignore")
        return shares * self.closes["price"].reindex(shares.index)

    def weights(self) -> dict[str, float]:
        values = self.values()
        return dict(zip(values.index, (values / (values.sum() + self.cash)).tolist(), strict=True))


def open_account(
    study: Study,
    quotes: Quotes,
    market: Market,
    day: pd.Timestamp,
    trading_day: pd.Timestamp,
    last_data: Market | None = None,
) -> Account | None:
    """The account of `study.rebalance` at the closes of `day`; None where it gives neither holdings nor cash.

    `last_data`, that of an earlier issue, shows which closes the source has adjusted since.
    """
    trading = study.rebalance
    if trading.holdings is None and trading.cash is None:
        if trading.output:
            raise InputError("Orders need an account. Give --holdings FILE, --cash X, or both.")
        return None
    if market.raw_close.empty:
        raise InputError("Orders need prices, and this study's data holds returns. Give it a file of prices.")
    if unknown := [ticker for ticker in trading.lots if ticker not in market.returns]:
        raise InputError(f"lots names {', '.join(unknown)}, which the data lacks. Correct or remove the name.")
    factors = _rescalings(market, last_data) if last_data else {}
    closes, remarks, rescaled = _closes(market, listed_splits(quotes, study), day, trading_day, factors)
    holdings, halted = _holdings(study, market, closes.index), _halted(study, market, day, trading_day)
    if holdings.keys() <= halted and not trading.cash:
        raise InputError("The account is empty. Give --cash, or a holdings file with shares that can be traded.")
    adjusted = [ticker for ticker in closes.index if ticker not in quotes.raw_close and ticker not in quotes.dividends]
    return Account(holdings, trading.cash or 0.0, closes, day, trading_day, halted, remarks, adjusted, rescaled)


def _halted(study: Study, market: Market, day: pd.Timestamp, trading_day: pd.Timestamp) -> set[str]:
    """Delisted, frozen, or two closes behind. A day that most stocks lack counts against none."""
    recent = market.returns.loc[:day].iloc[-2 * DAILY.frozen_rows :]
    quoted = recent.notna().sum(axis=1)
    recent = recent[2 * quoted > quoted.max()].iloc[-DAILY.frozen_rows :]
    stopped = recent.iloc[-2:].isna().all() | is_unchanged(recent.fillna(0).to_numpy()).all(axis=0)
    endings = [(one.ticker, one.date) for one in market.findings if one.check == DELISTING]
    if study.delistings:  # the market knows none that lies after its prices
        listing = read_delistings(study.delistings, study)
        endings += [
            (ticker, on.date()) for ticker, on in zip(listing["ticker"], listing["date"], strict=True) if on > day
        ]
    ended = (ticker for ticker, on in endings if ticker and on and on <= trading_day.date())
    return {*recent.columns[stopped], *ended}


def _rescalings(market: Market, last_data: Market) -> dict[str, float]:
    """What the latest closes of `last_data` have been multiplied by since."""
    factors = (market.raw_close / last_data.raw_close).dropna(how="all").iloc[-CLOSES_COMPARED:].median()
    return dict(factors.dropna().items())


def _closes(
    market: Market, splits: Splits, day: pd.Timestamp, trading_day: pd.Timestamp, factors: Mapping[str, float]
) -> tuple[pd.DataFrame, dict[str, str], dict[str, float]]:
    """Each ticker's last close, in the shares of the trading day; remarks; and the `factors` that no split explains."""
    known = market.raw_close.loc[:day].dropna(axis=1, how="all")
    closes = pd.DataFrame({"price": known.ffill().iloc[-1], "price_date": known.notna()[::-1].idxmax()})
    late = closes.loc[closes["price_date"] < day, "price_date"]
    remarks = {ticker: f"{ticker} is priced at its last close, of {date:%Y-%m-%d}." for ticker, date in late.items()}
    rescaled = {ticker: factor for ticker, factor in factors.items() if abs(math.log(factor)) > LEAST_RESCALING}
    for ticker in closes.index.intersection(list(splits)):
        close, date = closes.loc[ticker]
        since = {on: ratio for on, ratio in splits[ticker].items() if date.date() < on <= trading_day.date()}
        if not since:
            continue
        ratio = math.prod(since.values())
        # A source may adjust its closes on the morning of a split, before it has one of the new shares.
        if ticker in factors and abs(math.log(factors[ticker] * ratio)) < abs(math.log(ratio)) / 4:
            rescaled.pop(ticker, None)
            price = f"and the source has already adjusted its close to {close:.6g}"
        else:
            closes.loc[ticker, "price"] = close / ratio
            price = f"so its close of {close:.6g} counts as {close / ratio:.6g}"
            price += "" if ticker in factors else " (which is wrong if the source has adjusted that close already)"
        remarks[ticker] = (
            f"{ticker} splits {format_ratio(ratio)} on {max(since)}, {price}. "
            "Its holding and its order are in the new shares."
        )
    for ticker, factor in rescaled.items():
        remarks.setdefault(
            ticker,
            f"{ticker}'s old closes are {factor:.3g} times what they were at the last issue, and no listed split "
            "explains that. Check its price.",
        )
    return closes, remarks, rescaled


def _holdings(study: Study, market: Market, priced: Collection[str]) -> dict[str, float]:
    trading, holdings = study.rebalance, defaultdict[str, float](float)
    unmanaged = {ticker.casefold() for ticker in trading.unmanaged}
    if bought := [
        ticker for ticker in market.returns if ticker.casefold() in unmanaged and ticker not in study.exclude
    ]:
        raise InputError(f"unmanaged names {listed(bought)}, which the study may buy. Add it to exclude as well.")
    for ticker, shares in (read_holdings(trading.holdings, study) if trading.holdings else {}).items():
        if shares and ticker.casefold() not in unmanaged:
            alike = [name for name in priced if name.casefold() == ticker.casefold()]
            holdings[alike[0] if len(alike) == 1 else ticker] += shares
    if unpriced := [ticker for ticker in holdings if ticker not in priced]:
        raise InputError(
            f"No price for {listed(unpriced)} in the study's data. Check the spelling against its tickers, add the "
            f'prices, or leave the holding alone with unmanaged = ["{unpriced[0]}"] under [rebalance].'
        )
    return dict(holdings)

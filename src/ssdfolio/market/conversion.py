"""Settle each ticker's currency, and convert local returns into the study's."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pandas as pd

from ssdfolio.market import calendars, venues
from ssdfolio.market.delistings import is_total_loss
from ssdfolio.market.frequency import DAILY, frequency_of
from ssdfolio.market.fx import ExchangeRates
from ssdfolio.market.quotes import Quotes
from ssdfolio.market.securities import Securities
from ssdfolio.schemas.currencies import currency_code, whole_currency
from ssdfolio.schemas.errors import listed
from ssdfolio.schemas.findings import Finding


def stated_currencies(
    quotes: Quotes, securities: Securities, declared: str | None, benchmark: str | None, findings: list[Finding]
) -> dict[str, str]:
    """Return the unit of each ticker's prices, where the source or the securities file states it."""
    currencies = {ticker: currency_code(code) or code for ticker, code in quotes.currencies.items()}
    for ticker, stated in securities.currencies.items():
        given = currencies.setdefault(ticker, stated)
        if given == stated:
            continue
        # People write GBP for a London stock that comes in pence. A file's "$", though, may be any dollar.
        if whole_currency(given) != whole_currency(stated):
            currencies[ticker] = stated
        message = (
            f"the prices are marked {given}, and securities says {stated}. They were taken as {currencies[ticker]}."
        )
        findings.append(Finding("warning", "currencies", message, ticker))
    if declared and benchmark and benchmark not in currencies:
        home_currency = venues.currency_of_exchange(calendars.exchange_of_symbol(benchmark))
        if home_currency and home_currency != whole_currency(declared):
            currencies[benchmark] = home_currency
            message = f"this index was taken to be in {home_currency}. If it is not, give its currency in securities."
            findings.append(Finding("warning", "currencies", message, benchmark))
    return {ticker: currencies[ticker] for ticker in quotes.values.columns if ticker in currencies}


def assumed_currencies(
    tickers: Sequence[str], stated: Mapping[str, str], exchanges: Mapping[str, str], declared: str, *, has_fx: bool
) -> Iterator[Finding]:
    """Say which currencies were assumed, in a study that converts any."""
    implied = {ticker: venues.implied_currency(ticker, exchanges) for ticker in tickers if ticker not in stated}
    for currency in sorted(set(filter(None, implied.values())) - {whole_currency(declared)}):
        names = listed([ticker for ticker, unit in implied.items() if unit == currency])
        message = f"{names}: taken to be in {currency}, as their exchange is. State any other in securities."
        yield Finding("note", "currencies", message)
    if has_fx and (unknown := [ticker for ticker, unit in implied.items() if unit is None]):
        message = f"{listed(unknown)}: no currency is stated, so {declared} was assumed. State it in securities."
        yield Finding("warning", "currencies", message)


def in_study_currency(
    returns: pd.DataFrame, prices: pd.DataFrame, units: Mapping[str, str | None], rates: ExchangeRates
) -> pd.DataFrame:
    """Add to each local log return that of its currency over the same span, which may bridge a gap.

    In simple returns, that is (1 + local return) * (1 + the currency's return) - 1. A total loss stays one.
    """
    currencies = pd.Series({ticker: whole_currency(units[ticker] or "") for ticker in returns.columns})
    foreign = currencies[~currencies.isin(["", whole_currency(rates.currency or "")])]
    converted = returns.copy()
    for currency, tickers in foreign.groupby(foreign).groups.items():
        local = returns[tickers]
        valued = _valued_days(local, prices)
        days = valued.index[valued.any(axis=1)]
        log_rate = np.log(rates.over(currency, days))
        levels = valued.loc[days].mul(log_rate, axis=0).where(valued)
        moves = (levels - levels.ffill().shift()).reindex(local.index)
        converted[tickers] = local.where(is_total_loss(local.to_numpy()), local + moves)
    return converted.copy()  # in one block again


def _valued_days(returns: pd.DataFrame, prices: pd.DataFrame) -> pd.DataFrame:
    """Return the days on which each return begins or ends."""
    if not prices.empty:
        has_return = returns.notna().reindex(prices.index.union(returns.index), fill_value=False)
        return has_return | prices[returns.columns].reindex(has_return.index).notna()
    frequency, first = frequency_of(returns.index), returns.index[0]
    step = {DAILY.unit: pd.offsets.BDay(), "week": pd.DateOffset(weeks=1), "month": pd.offsets.MonthEnd()}
    has_return = returns.notna().reindex(returns.index.insert(0, first - step[frequency.unit]), fill_value=False)
    begins_next = has_return.shift(-1, fill_value=False) & ~has_return.cummax()
    return has_return | begins_next

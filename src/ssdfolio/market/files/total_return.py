"""From a vendor's fields to what holders got. Every frame has the same dates, and a column a ticker."""

import numpy as np
import pandas as pd

from ssdfolio.schemas.findings import Finding

# Compustat leaves the factor empty until a stock first pays, and then starts just above 1. One that starts higher
# has gathered the dividends of years before, so its first value is no dividend.
_FIRST_DIVIDEND = 1.1
_FEWEST_FOR_A_SHARE = 8


def adjusted_by_factors(close: pd.DataFrame, splits: pd.DataFrame, dividends: pd.DataFrame) -> pd.DataFrame:
    """Return close / split factor × dividend factor, for the tickers that have either."""
    tickers = close.columns[close.columns.isin(splits.columns) | close.columns.isin(dividends.columns)]
    if tickers.empty:
        return close[tickers]
    dividends = dividends.reindex(columns=tickers)
    first = dividends.bfill().iloc[0]
    dividends = dividends.ffill().fillna(first.where((first < 1) | (first > _FIRST_DIVIDEND), 1.0))
    return close[tickers] / splits.reindex(columns=tickers, fill_value=1.0) * dividends


def adjusted_by_previous_close(close: pd.DataFrame, previous: pd.DataFrame) -> pd.DataFrame:
    """Scale the closes so that each return is close / previous close - 1, by the exchange's previous close."""
    close = close[close.columns.intersection(previous.columns)]
    if close.empty:
        return close
    ratios = (previous[close.columns] / close.ffill().shift()).where(close.notna())
    # Where most differ, rows are missing from the file: the difference is a real move, and no corporate action.
    differs = ((ratios - 1).abs() > 1e-9).astype(float).where(ratios.notna())
    holes, sampled = (
        (differs.mean(axis=axis) > 0.5) & (differs.count(axis=axis) >= _FEWEST_FOR_A_SHARE) for axis in (1, 0)
    )
    ratios = ratios.where((differs == 1).to_numpy() & ~holes.to_numpy()[:, None] & ~sampled.to_numpy(), 1.0)
    return close * ratios[::-1].cumprod()[::-1].shift(-1, fill_value=1.0)


def with_delistings(
    returns: pd.DataFrame, delistings: pd.DataFrame, *, log: bool
) -> tuple[pd.DataFrame, list[Finding]]:
    """Compound each stock's delisting return into its last return."""
    if delistings.columns.empty:
        return returns, []
    returns, findings = returns.copy(), []
    for ticker in delistings.columns.intersection(returns.columns):
        day = delistings[ticker].last_valid_index()  # a join on the stock alone repeats it in every row
        stated, usual = delistings.loc[day, ticker], np.nan_to_num(returns.loc[day, ticker])
        returns.loc[day, ticker] = last = usual + stated if log or not stated else (1 + usual) * (1 + stated) - 1
        if returns[ticker].last_valid_index() == day:
            message = f"was delisted. Its last return, {last:+.1%}, includes the file's delisting return."
            findings.append(Finding("note", "delisting", message, ticker, day.date()))
    return returns, findings


def unbooked_moves(returns: pd.DataFrame, close: pd.DataFrame) -> list[Finding]:
    """Report moves of the price that no return books.

    A vendor gives no return for the day on which a long halt ends, though the price may have collapsed.
    """
    close = close[close.columns.intersection(returns.columns)]
    moves = as_returns(close).where(returns[close.columns].isna())
    counts = (moves.abs() > 0).sum()
    findings = []
    for ticker, count in counts[counts > 0].items():
        day = moves[ticker].abs().idxmax()
        message = (
            f"has a close but no return, so a move of {moves.loc[day, ticker]:+.1%} in its close is not booked. Such "
            f"rows: {count}, of which this is the largest. If holders had that return, write it in the file."
        )
        findings.append(Finding("warning", "missing-return", message, ticker, day.date()))
    return findings


def as_prices(returns: pd.DataFrame, close: pd.DataFrame) -> pd.DataFrame:
    """Return simple returns compounded to adjusted closes, which end at the latest close where there is one."""
    returns = returns.reindex(returns.index.union(close.index))
    close = close.reindex_like(returns)
    growth, given = (1 + returns.fillna(0.0)).cumprod(), returns.notna()
    scale = (close / growth.where(growth > 0)).ffill().iloc[-1].fillna(1.0)
    before_first = given.shift(-1, fill_value=False) & ~given.cummax()
    return (growth * scale).where(given | (before_first & (close.notna() | close.isna().all()))).dropna(how="all")


def as_returns(prices: pd.DataFrame) -> pd.DataFrame:
    """Return simple returns, of which the one after a gap spans it."""
    return prices / prices.ffill().shift() - 1

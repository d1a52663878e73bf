"""The tables that the expectation suites run on. A run of days is measured on the row of its first."""

from collections import Counter
from collections.abc import Iterator

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ssdfolio.arrays import Vector
from ssdfolio.market import calendars
from ssdfolio.market.market import Market
from ssdfolio.market.universe import LONGEST_BRIDGED_GAP, Mask

BATCH_ROWS = 1_000_000
FEWEST_TO_SHOW_PADDING = 4  # tickers; fewer do all close unchanged now and then
PRICE_ONLY_INDICES = frozenset(
    """DJI DJIA GSPC SPX SP500 OEX MID IXIC NDX RUT RUI NYA GSPTSE FTSE FTMC UKX FCHI SSMI AEX IBEX OMX STOXX
    STOXX50E SX5E GDAXIP N225 HSI AXJO BSESN NSEI KS11""".split()  # noqa: SIM905
)
_EXPLAIN_A_MOVE = ("possible-split", "unclear-split", "real-move")
_WHOLE_UNIT = {"GBp": "GBP", "ZAc": "ZAR", "ILA": "ILS"}


def columns(market: Market) -> pd.DataFrame:
    def date_type(dates: pd.Index) -> str:
        plain = isinstance(dates, pd.DatetimeIndex) and dates.tz is None and dates.is_normalized and not dates.hasnans
        return "date" if plain else str(dates.dtype)

    stock_dates = date_type(market.returns.index)
    rows = [(ticker, str(dtype), stock_dates) for ticker, dtype in market.returns.dtypes.items()]
    if not market.benchmark.empty:
        rows.append((market.benchmark.name, str(market.benchmark.dtype), date_type(market.benchmark.index)))
    return pd.DataFrame(rows, columns=["ticker", "dtype", "date_type"])


def days(market: Market) -> pd.DataFrame:
    dates, index = market.returns.index, market.benchmark
    exchange = market.exchange or calendars.WEEKDAYS
    sessions = calendars.sessions(exchange, dates.min(), dates.max())
    next_due = np.append(0, sessions.searchsorted(dates[:-1], side="right"))
    absent = np.maximum(sessions.searchsorted(dates) - next_due, 0)
    if market.exchange is None:
        absent[absent <= LONGEST_BRIDGED_GAP] = 0  # these may be holidays
    # With no index there is nothing to cover, and a series that never rests nor leaps fails no rule.
    moves = (
        np.full(len(dates), 0.01)
        if index.empty
        else index.to_numpy()
        if index.index.equals(dates)
        else index.reindex(dates).to_numpy()
    )
    lone = index.empty and market.returns.shape[1] == 1  # its gaps are its own, and would not stop a study
    returns = market.returns.to_numpy()
    unchanged = (returns == 0).sum(axis=1)
    padded = (unchanged == (~np.isnan(returns)).sum(axis=1)) & (unchanged >= FEWEST_TO_SHOW_PADDING)
    return pd.DataFrame(
        {
            "ticker": index.name,
            "date": dates,
            "calendar": market.exchange or "a five-day week",
            "index_return": moves,
            "index_move": _unexplained(moves, dates, _explained(market).get(str(index.name), [])),
            "index_unchanged": _runs(moves == 0),
            "absent_before": absent,
            "hole_before": absent * (not lone),
            "gap_start": np.append(sessions, dates.max())[next_due],
            "closed": (~dates.isin(sessions)).astype(int),
            "all_unchanged": (padded & dates.isin(sessions)).astype(int),
        }
    )


def returns(market: Market) -> Iterator[pd.DataFrame]:
    """In batches of whole tickers, so that memory does not grow with their number."""
    dates, explained = market.returns.index, _explained(market)
    step = max(BATCH_ROWS // max(len(dates), 1), 1)
    for first in range(0, market.returns.shape[1], step):
        block = market.returns.iloc[:, first : first + step]
        parts = [_stock(series.to_numpy(), dates, explained.get(ticker, [])) for ticker, series in block.items()]
        table = pd.DataFrame({name: np.concatenate([part[name] for part in parts]) for name in parts[0]})
        places = np.arange(len(parts)).repeat([len(part["date"]) for part in parts])
        yield table.assign(ticker=pd.Categorical.from_codes(places, block.columns))


def tickers(market: Market) -> pd.DataFrame:
    index = market.benchmark.name
    names = [*market.returns.columns, *([] if index is None else [index])]
    counts = Counter(market.currencies[name] for name in market.returns.columns if name in market.currencies)
    usual = counts.most_common(1)[0][0] if counts else ""

    def row(name: str) -> dict[str, object]:
        currency = market.currencies.get(name, usual) if usual else ""
        foreign = _WHOLE_UNIT.get(currency, currency) != _WHOLE_UNIT.get(usual, usual)
        refused = foreign and name != index and not market.mixed_currencies
        return {
            "ticker": name,
            "currency": currency,
            "usual": usual,
            "foreign_stock": int(refused),
            # Pence beside pounds give the same returns, but not the same orders. An index is never ordered.
            "foreign_accepted": int(not refused and (foreign if name == index else currency != usual)),
            "price_only": int(name == index and name.upper().lstrip("^.$") in PRICE_ONLY_INDICES),
        }

    return pd.DataFrame(map(row, names))


def _stock(returns: Vector, dates: pd.DatetimeIndex, explained: list[pd.Timestamp]) -> dict[str, np.ndarray]:
    rows = np.flatnonzero(~np.isnan(returns))
    gaps = np.diff(rows, prepend=rows[:1] - 1) - 1
    before, after = np.zeros((2, len(rows)), dtype=int)
    before[:1], after[-1:] = rows[:1], len(dates) - 1 - rows[-1:]
    return {
        "date": dates.to_numpy()[rows],
        "log_return": returns[rows],
        "move": _unexplained(returns, dates, explained)[rows],
        "unchanged": _runs(returns[rows] == 0),
        "gap_before": gaps,
        "gap_start": dates.to_numpy()[rows - gaps],
        "days_before": before,
        "days_after": after,
    }


def _explained(market: Market) -> dict[str | None, list[pd.Timestamp]]:
    """The days of each ticker's moves that a repair step has spoken of already."""
    days: dict[str | None, list[pd.Timestamp]] = {}
    for finding in market.findings:
        if finding.check in _EXPLAIN_A_MOVE:
            days.setdefault(finding.ticker, []).append(pd.Timestamp(finding.date))
    if market.benchmark.name in days:  # a bad index spoils every decision, so only the study's word excuses it
        days[market.benchmark.name] = [
            pd.Timestamp(one.date)
            for one in market.findings
            if (one.check, one.ticker) == ("real-move", market.benchmark.name)
        ]
    return days


def _unexplained(returns: Vector, dates: pd.DatetimeIndex, explained: list[pd.Timestamp]) -> Vector:
    skipped = np.isinf(returns) | dates.isin(explained) if explained else np.isinf(returns)
    return np.where(skipped, np.nan, returns)


def _runs(flags: Mask) -> NDArray[np.int64]:
    """The length of each run of set flags, on its first place."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False))
    lengths = np.zeros(len(flags), dtype=np.int64)
    lengths[edges[::2]] = edges[1::2] - edges[::2]
    return lengths

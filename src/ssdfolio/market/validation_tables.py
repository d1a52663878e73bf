"""The tables that the expectation suites run on. A run of rows is measured on the row of its first."""

from collections import Counter
from collections.abc import Iterator

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ssdfolio.arrays import Mask, Vector
from ssdfolio.market.delistings import DELISTING
from ssdfolio.market.frequency import DAILY
from ssdfolio.market.market import Market
from ssdfolio.schemas.currencies import whole_currency

BATCH_ROWS = 1_000_000
FEWEST_TO_SHOW_PADDING = 4  # tickers; fewer do all close unchanged now and then
# In weeks or months. Holidays move a week's last close by up to four days: to Monday 2001-09-10, for one.
SHORTEST_STEP, LONGEST_STEP = 0.4, 1.6
PRICE_ONLY_INDICES = frozenset(
    """DJI DJIA GSPC SPX SP500 OEX MID IXIC NDX RUT RUI NYA GSPTSE FTSE FTMC UKX FCHI SSMI AEX IBEX OMX STOXX
    STOXX50E SX5E GDAXIP N225 HSI AXJO BSESN NSEI KS11""".split()  # noqa: SIM905
)
_EXPLAIN_A_MOVE = ("possible-split", "unclear-split", "real-move", DELISTING)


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
    dates = market.returns.index
    table = _trading_days(market) if market.frequency is DAILY else _periods(market)
    lone = market.benchmark.empty and market.returns.shape[1] == 1  # a stock's own gaps would not stop a study
    stocks = slice(market.returns.shape[1])
    trading = market.returns.notna().to_numpy() & ~market.holidays.to_numpy()[:, stocks]
    unchanged = market.unchanged.to_numpy()[:, stocks].sum(axis=1)
    padded = (unchanged == trading.sum(axis=1)) & (unchanged >= FEWEST_TO_SHOW_PADDING)
    return table.assign(
        ticker=None,
        date=dates,
        hole_before=table["absent_before"] * (not lone),
        all_unchanged=padded * (1 - table["closed"]),
    )


def _trading_days(market: Market) -> pd.DataFrame:
    dates = market.returns.index
    sessions = market.calendar.sessions(dates.min(), dates.max())
    next_due = np.append(0, sessions.searchsorted(dates[:-1], side="right"))
    absent = np.maximum(sessions.searchsorted(dates) - next_due, 0)
    if market.exchange is None:
        absent[absent <= DAILY.longest_gap] = 0  # these may be holidays
    return pd.DataFrame(
        {
            "calendar": market.exchange or "a five-day week",
            "absent_before": absent,
            "gap_start": np.append(sessions, dates.max())[next_due],
            "closed": (~dates.isin(sessions)).astype(int),
            "extra": 0,
        }
    )


def _periods(market: Market) -> pd.DataFrame:
    """Build the table that checks the spacing of weeks or months.

    A week or month may be dated by any of its days, so only the step between two dates tells anything.
    """
    dates = market.returns.index
    period = pd.Timedelta(days=365.25 / market.frequency.periods_per_year)
    steps = np.append(1, np.diff(dates) / period)
    return pd.DataFrame(
        {
            "absent_before": np.maximum(np.ceil(steps - LONGEST_STEP), 0).astype(int),
            "gap_start": (dates[:1].append(dates[:-1]) + period).round("D"),
            "closed": 0,
            "extra": (steps < SHORTEST_STEP).astype(int),
        }
    )


def index(market: Market) -> pd.DataFrame:
    dates, given = market.returns.index, market.benchmark
    moves = (given if given.index.equals(dates) else given.reindex(dates)).to_numpy()
    # A bad index spoils every decision, so only the study's word excuses one of its moves.
    explained = _days_of(market, ("real-move",)).get(given.name, [])
    table = {
        "log_return": moves,
        "move": _unexplained(moves, dates, explained),
        "unchanged": _runs(market.unchanged.iloc[:, -1].to_numpy()),
    }
    return pd.DataFrame({"ticker": given.name, "date": dates, **table})


def returns(market: Market) -> Iterator[pd.DataFrame]:
    """Give the returns in batches of whole tickers, so that memory does not grow with their number."""
    dates, explained = market.returns.index, _days_of(market, _EXPLAIN_A_MOVE)
    ended = _days_of(market, (DELISTING,))
    step = max(BATCH_ROWS // max(len(dates), 1), 1)
    for first in range(0, market.returns.shape[1], step):
        block = market.returns.iloc[:, first : first + step]
        parts = [
            _stock(market, column, explained.get(ticker, []), delisted=ticker in ended)
            for column, ticker in enumerate(block.columns, first)
        ]
        table = pd.DataFrame({name: np.concatenate([part[name] for part in parts]) for name in parts[0]})
        places = np.arange(len(parts)).repeat([len(part["date"]) for part in parts])
        yield table.assign(ticker=pd.Categorical.from_codes(places, block.columns))


def tickers(market: Market) -> pd.DataFrame:
    benchmark = market.benchmark.name
    names = [*market.returns.columns, *([] if benchmark is None else [benchmark])]
    counts = Counter(market.currencies[name] for name in market.returns.columns if name in market.currencies)
    usual = counts.most_common(1)[0][0] if counts else ""

    def row(name: str) -> dict[str, object]:
        currency = market.currencies.get(name, usual) if usual else ""
        foreign = whole_currency(currency) != whole_currency(usual) and not market.declared_currency
        refused = foreign and name != benchmark and not market.mixed_currencies
        return {
            "ticker": name,
            "currency": currency,
            "usual": usual,
            "foreign_stock": int(refused),
            "foreign_accepted": int(foreign and not refused),
            "other_unit": int(not (foreign or market.declared_currency) and name != benchmark and currency != usual),
            "price_only": int(name == benchmark and name.upper().lstrip("^.$") in PRICE_ONLY_INDICES),
        }

    return pd.DataFrame(map(row, names))


def _stock(market: Market, column: int, explained: list[pd.Timestamp], *, delisted: bool) -> dict[str, np.ndarray]:
    """Return a stock's part of the table `returns`. The holidays of its exchange are no part of a gap or a run."""
    dates, returns = market.returns.index, market.returns.iloc[:, column].to_numpy()
    rows = np.flatnonzero(~np.isnan(returns))
    is_open = ~market.holidays.iloc[:, column].to_numpy()
    spanned = np.diff(rows, prepend=rows[:1] - 1) - 1
    missed = np.cumsum(is_open & np.isnan(returns))[rows]
    gaps = np.diff(missed, prepend=missed[:1])
    repeats, unchanged = market.unchanged.iloc[:, column].to_numpy()[rows], np.zeros(len(rows), dtype=np.int64)
    unchanged[is_open[rows]] = _runs(repeats[is_open[rows]])
    before, after = np.zeros((2, len(rows)), dtype=int)
    before[:1], after[-1:] = rows[:1], len(dates) - 1 - rows[-1:]
    if delisted:  # which explains both the wait for its last return and the end
        gaps[-1:] = after[-1:] = 0
    return {
        "date": dates.to_numpy()[rows],
        "log_return": returns[rows],
        "move": _unexplained(returns, dates, explained)[rows],
        "unchanged": unchanged,
        "gap_before": gaps,
        "gap_start": dates.to_numpy()[rows - spanned],
        "days_before": before,
        "days_after": after,
    }


def _days_of(market: Market, checks: tuple[str, ...]) -> dict[str | None, list[pd.Timestamp]]:
    """Return the days on which each ticker has a finding of one of `checks`."""
    found: dict[str | None, list[pd.Timestamp]] = {}
    for finding in market.findings:
        if finding.check in checks:
            found.setdefault(finding.ticker, []).append(pd.Timestamp(finding.date))
    return found


def _unexplained(returns: Vector, dates: pd.DatetimeIndex, explained: list[pd.Timestamp]) -> Vector:
    skipped = np.isinf(returns) | dates.isin(explained) if explained else np.isinf(returns)
    return np.where(skipped, np.nan, returns)


def _runs(flags: Mask) -> NDArray[np.int64]:
    """Return the length of each run of set flags, on its first place."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False))
    lengths = np.zeros(len(flags), dtype=np.int64)
    lengths[edges[::2]] = edges[1::2] - edges[::2]
    return lengths

"""What a vendor really changed between two deliveries of the same prices.

Each dividend rescales every earlier adjusted price, and the file rounds the result. All of a stock's returns then
differ in their last digits, although nothing has happened, and a decision is reused only on the same bits.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from ssdfolio.arrays import Mask, Vector
from ssdfolio.market.benchmark import equal_weight_index, is_equal_weight
from ssdfolio.market.delistings import DELISTING
from ssdfolio.market.market import Market

JITTER = 1e-4  # of a log return; Yahoo's adjusted prices differ by about 1e-5 between identical requests
_ARITHMETIC = 1e-12
_SINGLE_PRECISION = 2.5e-7  # of a return whose prices passed through it, in both deliveries
_USUAL_TICK = 1e-4  # taken for prices that show none, as after a repair
_FEWEST_RESCALED = 5  # rows; fewer are corrections
_FEWEST_OF_ONE_SIGN = 10  # differences; fewer may share a sign by chance
_NEIGHBOURS = 40  # rows
_QUARTILES = 8  # rounding errors reach 3 times their upper quartile, and one taken from 40 rows is rough


def keep_unrevised(market: Market, previous: Market) -> Market:
    """Return `market`, with each return of `previous` kept to the bit where only rescaling or rounding has changed it.

    A difference is excused only where the stock's prices were rescaled from their start, and only if it is of the size
    that rounding has left in the rows round it. Anywhere else a change of any size is a correction, and is taken.
    So are differences that share a sign or add up, as between a price index and its total return.

    Args:
        market: the data as just read.
        previous: the same study's last data set, itself the result of this function if it had one before it.
    """
    returns, previous = market.returns.copy(), _comparable(previous, market)
    for ticker in returns.columns.intersection(previous.returns.columns):
        returns[ticker] = _kept(market.returns[ticker], previous.returns[ticker], market, previous)
    benchmark = market.benchmark
    if is_equal_weight(market):
        benchmark = equal_weight_index(returns).fillna(0.0)
    elif not benchmark.empty and benchmark.name == previous.benchmark.name:
        benchmark = _kept(benchmark, previous.benchmark, market, previous)
    return replace(market, returns=returns.copy(), benchmark=benchmark)  # the copy joins the columns in one block


def revised(market: Market, previous: Market) -> pd.DataFrame:
    """Return the log returns that really changed, of the stocks and the index, on the dates that both markets have.

    The columns are ticker, date, before and after. NaN is a row that had, or now has, no price.
    """
    after, before = _with_index(keep_unrevised(market, previous)), _with_index(_comparable(previous, market))
    after, before = after.align(before, join="inner")
    stocks, rows = np.nonzero(((after != before) & (after.notna() | before.notna())).to_numpy().T)
    changes = {"before": before.to_numpy()[rows, stocks], "after": after.to_numpy()[rows, stocks]}
    return pd.DataFrame({"ticker": after.columns[stocks], "date": after.index[rows], **changes})


def _with_index(market: Market) -> pd.DataFrame:
    return (
        market.returns if market.benchmark.empty or is_equal_weight(market) else market.returns.join(market.benchmark)
    )


def adds_up(differences: Vector, rounding: float) -> bool:
    """Return whether differences between two series of returns share a sign or accumulate, so that they are a revision.

    A price that is rounded up raises one return and lowers the next. Rounding errors therefore cancel, and no run of
    them sums to much more than the largest single one, `rounding`.
    """
    differences = differences[np.abs(differences) > _ARITHMETIC]
    share_a_sign = abs(differences.sum()) > np.abs(differences).sum() / 2 and len(differences) >= _FEWEST_OF_ONE_SIGN
    return bool(share_a_sign or np.abs(differences.cumsum()).max(initial=0) > 2 * rounding)


def _comparable(previous: Market, market: Market) -> Market:
    """Return `previous` under the names that its stocks have in `market`."""
    if not market.actions.renames:
        return previous
    last_day = previous.returns.index[-1]
    names = {name: market.actions.current_name(name, last_day) for name in previous.returns.columns}

    def renamed(table: pd.DataFrame) -> pd.DataFrame:
        table = table.rename(columns=names)
        return table.loc[:, ~table.columns.duplicated()]  # a stock had two columns before its rename was stated

    findings = [replace(finding, ticker=names.get(finding.ticker, finding.ticker)) for finding in previous.findings]
    return replace(
        previous, returns=renamed(previous.returns), prices=renamed(previous.prices), findings=tuple(findings)
    )


def _kept(new: pd.Series, old: pd.Series, market: Market, previous: Market) -> pd.Series:
    """Return `new`, with the values of `old` wherever the two differ by no more than rounding."""
    old = old.reindex(new.index)
    days = new.index[new.notna() & old.notna()]
    if new[days].equals(old[days]):
        return new
    change = (new[days] - old[days]).to_numpy()
    if new.name in market.prices and new.name in previous.prices:
        now, then = market.prices[new.name].dropna(), previous.prices[new.name].dropna()
        # The stored returns may date from a still earlier file, so the last file's own are the ones to compare.
        in_prices = (np.log(now).diff() - np.log(then).diff()).reindex(days)
        ends = days.isin([*_endings(market, new.name), *_endings(previous, new.name)])
        difference = np.abs(np.where(ends | in_prices.isna(), change, in_prices))
        utmost = _utmost_rounding(now, then, days)
        excused = np.minimum(_rounding_of_prices(difference, now, then, days), utmost)
    else:
        difference, utmost = np.abs(change), np.full(len(days), JITTER)
        excused = np.minimum(_usual(difference), utmost)
    # A return also changes with its exchange rate, which the prices do not show.
    is_rounding = (difference <= excused + _ARITHMETIC) & (np.abs(change) <= utmost)
    if adds_up(change[is_rounding], utmost.max()):
        is_rounding &= np.abs(change) <= _ARITHMETIC
    return new.mask(new.index.isin(days[is_rounding]), old)


def _endings(market: Market, ticker: object) -> list[pd.Timestamp]:
    return [pd.Timestamp(found.date) for found in market.findings if (found.check, found.ticker) == (DELISTING, ticker)]


def _half_ticks(prices: pd.Series, tick: float, days: pd.DatetimeIndex) -> Vector:
    """Return the most that rounding two prices to `tick` can change the log return between them."""
    errors: Vector = (tick / 2 * (1 / prices + 1 / prices.shift())).reindex(days).fillna(0).to_numpy()
    return errors


def _utmost_rounding(now: pd.Series, then: pd.Series, days: pd.DatetimeIndex) -> Vector:
    """Return the most that rounding and jitter in two deliveries can change each return."""
    first, second = (_half_ticks(prices, max(_tick(prices), _USUAL_TICK), days) for prices in (now, then))
    return JITTER + first + second


def _rounding_of_prices(difference: Vector, now: pd.Series, then: pd.Series, days: pd.DatetimeIndex) -> Vector:
    """Return how much of each `difference` is explained by the rounding that a rescaling has left in nearby rows."""
    excused = np.zeros(len(days))
    if (rows := _rescaled_rows((now.reindex(days) != then.reindex(days)).to_numpy())) < _FEWEST_RESCALED:
        return excused
    usual = _usual(difference[:rows])
    # A rescaling that was not rounded leaves no difference at all, and so excuses none.
    excused[:rows] = usual + (_half_ticks(now, _tick(now), days[:rows]) + _SINGLE_PRECISION) * (usual > _ARITHMETIC)
    return excused


def _rescaled_rows(changed: Mask) -> int:
    """Count the returns that the opening stretch of mostly `changed` prices bears on, and the one that leaves it."""
    majority = np.cumsum(np.where(changed, 1, -1))
    return min(int(majority.argmax()) + 2, len(changed)) if majority.max() > 0 else 0


def _usual(difference: Vector) -> Vector:
    """Return the largest difference that those of the rows before, or after, make unremarkable."""
    span = min(_NEIGHBOURS, len(difference))
    before = pd.Series(difference).rolling(span).quantile(0.75, interpolation="lower")
    usual: Vector = _QUARTILES * np.fmax(before.bfill(), before.shift(1 - span).ffill()).to_numpy()
    return usual


def _tick(prices: pd.Series) -> float:
    """Return the decimal that all the prices were rounded to; 0 if it is finer than the sixth."""
    values = prices.to_numpy()
    exact = (places for places in range(2, 7) if np.allclose(values, values.round(places), rtol=1e-13, atol=0))
    return next((10.0**-places for places in exact), 0.0)

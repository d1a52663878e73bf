"""How much of each strategy's return known factors explain: its alpha and loadings."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from ssdfolio.evaluate.samples import frequency_of_table, samples_of
from ssdfolio.market.factors import RISK_FREE
from ssdfolio.market.frequency import DAILY, MONTHLY, WEEKLY, Frequency, frequency_of
from ssdfolio.schemas.errors import InputError, listed
from ssdfolio.schemas.tables import FACTOR_COLUMNS

ALPHA = "alpha"
FEWEST_OBSERVATIONS = 24  # beyond one for each factor
EXACT_FIT = 1e-12  # residuals this small are rounding error, as when the index is the market factor


def factor_loadings(daily: pd.DataFrame, factors: pd.DataFrame, periods_per_year: float | None = None) -> pd.DataFrame:
    """Regress each strategy's excess return on factors: r − RF = α + Σ βₖ fₖ + ε, with Newey-West (HAC) errors.

    Where one table has longer rows than the other, the shorter are compounded to match. A window that shares too few
    rows with the factors is left out.

    Args:
        daily: The `daily` table of a backtest. The index is regressed too.
        factors: Returns as fractions, with a row a date and a column a factor. A column RF is the risk-free return,
            in place of the backtest's.
        periods_per_year: Rows of `daily` in a year, by which alpha is made yearly. By default 252, 52 or 12.

    Returns:
        A row for each window, strategy and term. The term `alpha` is yearly.
    """
    samples = samples_of(daily)
    frequency, factor_frequency = frequency_of_table(daily), frequency_of(factors.index)
    if factor_frequency.periods_per_year < frequency.periods_per_year:
        periods_per_year = factor_frequency.periods_per_year
    fewest = FEWEST_OBSERVATIONS + len(factors.columns.drop(RISK_FREE, errors="ignore"))
    rows: list[dict[str, Any]] = []
    for sample in samples:
        # The risk-free return goes along as the last column, so that it is compounded as the others are.
        returns = pd.concat([sample.rival, sample.returns, sample.risk_free], axis=1)
        returns, shared = _on_shared_rows(returns, frequency, factors.dropna(), factor_frequency)
        if len(shared) >= fewest:
            risk_free = shared.pop(RISK_FREE) if RISK_FREE in shared else returns.iloc[:, -1]
            excess = returns.iloc[:, :-1].sub(risk_free, axis=0)
            regressions = _regressions(excess, shared, periods_per_year or frequency.periods_per_year)
            rows += [{"window": sample.window, **row} for row in regressions]
    if samples and not rows:
        raise InputError(
            f"The factors run from {_span(factors.index)} and the backtest from {_span(daily['date'])}, so they share "
            f"fewer than the {fewest} complete rows that a regression needs. Give factors that cover the backtest."
        )
    return pd.DataFrame(rows, columns=list(FACTOR_COLUMNS)).astype(FACTOR_COLUMNS)


def _regressions(excess: pd.DataFrame, factors: pd.DataFrame, rows_per_year: float) -> Iterator[dict[str, Any]]:
    from statsmodels.regression.linear_model import OLS

    count = len(factors)
    design = np.column_stack([np.ones(count), factors])
    if np.linalg.matrix_rank(design) < design.shape[1]:
        raise InputError(f"One of the factors {listed(list(factors))} is constant, or a sum of others. Remove it.")
    lags = math.floor(4 * (count / 100) ** (2 / 9))  # the rule of Newey and West (1994)
    for name, returns in excess.items():
        fit = OLS(returns.to_numpy(), design).fit(cov_type="HAC", cov_kwds={"maxlags": lags})
        is_exact = np.abs(fit.resid).max() < EXACT_FIT
        for term, factor in enumerate([ALPHA, *factors]):
            scale = rows_per_year if term == 0 else 1
            yield {
                "strategy": name,
                "factor": factor,
                "estimate": scale * fit.params[term],
                "std_error": scale * fit.bse[term],
                "t": math.nan if is_exact else fit.tvalues[term],
                "p": math.nan if is_exact else fit.pvalues[term],
                "r_squared": 1.0 if is_exact else fit.rsquared,
                "observations": count,
                "first_day": factors.index[0],
                "last_day": factors.index[-1],
            }


def _on_shared_rows(
    returns: pd.DataFrame, frequency: Frequency, factors: pd.DataFrame, factor_frequency: Frequency
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return both tables at the longer of their frequencies, on the dates that both have."""
    frequencies = {frequency, factor_frequency}
    if frequencies == {WEEKLY, MONTHLY}:
        raise InputError(
            f"The backtest is {frequency.name} and the factors are {factor_frequency.name}, but weeks do not add up to "
            f"months. Give daily or {frequency.name} factors."
        )
    if MONTHLY in frequencies:
        returns, factors = _by_month(returns, frequency), _by_month(factors, factor_frequency)
    elif (frequency, factor_frequency) == (DAILY, WEEKLY):
        returns = _compounded_between(returns, factors.index)
    elif (frequency, factor_frequency) == (WEEKLY, DAILY):
        factors = _compounded_between(factors, returns.index)
    dates = returns.index.intersection(factors.index)
    return returns.loc[dates], factors.loc[dates]


def _by_month(returns: pd.DataFrame, frequency: Frequency) -> pd.DataFrame:
    """Return monthly returns, each dated by its month's last day."""
    if returns.empty:
        return returns
    if frequency == MONTHLY:
        return returns.set_axis(returns.index + pd.offsets.MonthEnd(0))
    month = pd.offsets.MonthEnd()
    return _compounded_between(returns, pd.date_range(returns.index[0] - month, returns.index[-1] + month, freq=month))


def _compounded_between(days: pd.DataFrame, ends: pd.DatetimeIndex) -> pd.DataFrame:
    """Compound daily returns from each of `ends` to the next, for the periods that lie wholly within the days."""
    if days.empty:
        return days
    # One weekday may be missing at either end, since it may be a holiday.
    slack = pd.offsets.BDay(2)
    ends = ends[(ends >= days.index[0] - slack) & (ends < days.index[-1] + slack)]
    period = ends.searchsorted(days.index)
    inside = (period > 0) & (period < len(ends))
    return (1 + days[inside]).groupby(ends[period[inside]]).prod() - 1


def _span(dates: pd.Index | pd.Series) -> str:
    return f"{dates.min():%Y-%m-%d} to {dates.max():%Y-%m-%d}"

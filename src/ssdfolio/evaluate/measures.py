"""Measures of performance, from daily returns."""

import math
from dataclasses import dataclass

import numpy as np

from ssdfolio.arrays import Vector
from ssdfolio.schemas.method import TRADING_DAYS

CVAR_LEVEL = 0.95
NO_DEVIATION = 1e-14  # a constant series has a deviation of rounding error, not 0


@dataclass(frozen=True)
class Measures:
    """Ratios and deviations are yearly. One that the days cannot define is NaN."""

    total_growth: float = 1.0
    annual_growth_rate: float = math.nan
    volatility: float = math.nan
    sharpe: float = math.nan
    sortino: float = math.nan
    max_drawdown: float = math.nan
    cvar: float = math.nan
    tracking_error: float = math.nan


def measure(returns: Vector, benchmark: Vector, risk_free: Vector) -> Measures:
    from skfolio import measures

    growth = float(np.prod(1 + returns))
    if len(returns) < 2:
        return Measures(growth)
    excess, yearly = returns - risk_free, math.sqrt(TRADING_DAYS)
    return Measures(
        total_growth=growth,
        annual_growth_rate=growth ** (TRADING_DAYS / len(returns)) - 1 if growth > 0 else math.nan,
        volatility=yearly * float(measures.standard_deviation(returns)),
        sharpe=yearly * _ratio(excess.mean(), float(measures.standard_deviation(excess))),
        sortino=yearly * _ratio(excess.mean(), float(measures.semi_deviation(excess, min_acceptable_return=0.0))),
        max_drawdown=float(measures.max_drawdown(measures.get_drawdowns(returns, compounded=True))),
        cvar=float(measures.cvar(returns, beta=CVAR_LEVEL)),
        tracking_error=yearly * float(measures.standard_deviation(returns - benchmark)),
    )


def _ratio(mean: float, deviation: float) -> float:
    return float(mean / deviation) if deviation > NO_DEVIATION else math.nan

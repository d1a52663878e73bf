"""One strategy's portfolio for one month, with its certificate and its key."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ssdfolio.evaluate.estimates import Forecast, estimate_key
from ssdfolio.evaluate.keys import key_of
from ssdfolio.evaluate.schedule import Rebalance
from ssdfolio.optimize.dominance import certify
from ssdfolio.optimize.problem import Problem
from ssdfolio.optimize.strategies import Strategy, decide
from ssdfolio.schemas.errors import InputError
from ssdfolio.schemas.method import TRADING_DAYS, Method

Weights = Mapping[str, float]


@dataclass(frozen=True)
class Decision:
    """What was chosen, and how it compares with the index over the window. Equal keys mean equal inputs."""

    key: str
    weights: Weights  # of every eligible stock, zeros too
    status: str
    fallback: str | None
    note: str | None
    target_return: float | None
    mean_return: float
    dominates: bool
    least_slack: float
    binding: int
    margin: float
    id: int | None = None  # in the store
    stale: bool = False  # kept from an earlier run, although its inputs have changed

    @property
    def held(self) -> Weights:
        return {ticker: weight for ticker, weight in self.weights.items() if weight > 0}


@dataclass(frozen=True)
class Decider:
    """A strategy under a study's settings."""

    name: str
    strategy: Strategy
    method: Method
    groups: Mapping[str, str]

    @property
    def chained(self) -> bool:
        """Whether each month depends on the one before, which only a turnover limit brings about."""
        return self.strategy.constrained and self.method.max_turnover is not None

    @cached_property
    def _settings(self) -> dict[str, Any]:
        return self.method.model_dump(include={"scenarios", *self.strategy.settings})

    def key(self, rebalance: Rebalance, previous: Weights | None) -> str:
        # The index and the kind of scenario are in every key, because every decision carries a certificate.
        settings = self._settings
        return key_of(
            self.name,
            self.strategy.version,
            settings,
            estimate_key(rebalance) if self.strategy.needs_dcc else rebalance.digest,
            hashlib.sha256(rebalance.benchmark.tobytes()).hexdigest(),
            [self.groups.get(ticker) for ticker in rebalance.tickers] if settings.get("group_bounds") else None,
            self._held(rebalance, previous),
        )

    def check(self, rebalance: Rebalance) -> None:
        """Raise InputError if no portfolio can meet the month's mandate. It solves nothing."""
        if self.strategy.constrained:
            no_days = np.empty((0, len(rebalance.tickers)))
            try:
                self.strategy.mandate(Problem(rebalance.tickers, no_days, np.empty(0), self.method, self.groups))
            except InputError as error:
                raise self._located(error, rebalance) from None

    def decide(self, rebalance: Rebalance, previous: Weights | None, forecast: Forecast | None) -> Decision:
        scenarios, benchmark = rebalance.returns, rebalance.benchmark
        if self.method.scenarios == "simple":
            scenarios, benchmark = np.expm1(scenarios), np.expm1(benchmark)
        problem = Problem(
            rebalance.tickers,
            scenarios,
            benchmark,
            self.method,
            self.groups,
            forecast=forecast.covariance if forecast else None,
            held=self._held(rebalance, previous),
            dates=rebalance.days,
        )
        try:
            choice = decide(self.strategy, problem)
        except InputError as error:
            raise self._located(error, rebalance) from error.__cause__
        portfolio = scenarios @ choice.weights
        certificate = certify(portfolio, benchmark)
        decision = Decision(
            key=self.key(rebalance, previous),
            weights=dict(zip(rebalance.tickers, choice.weights.tolist(), strict=True)),
            status=choice.status,
            fallback=choice.fallback,
            note=choice.note,
            target_return=choice.target_return,
            mean_return=float(portfolio.mean() * TRADING_DAYS),
            dominates=certificate.dominates,
            least_slack=certificate.least_slack,
            binding=len(certificate.binding),
            margin=certificate.margin,
        )
        return _with_estimate_marked(decision, forecast) if forecast else decision

    def _held(self, rebalance: Rebalance, previous: Weights | None) -> Weights | None:
        return rebalance.drift(previous) if self.chained and previous is not None else None

    def _located(self, error: InputError, rebalance: Rebalance) -> InputError:
        return InputError(f"{rebalance.month}, {self.name}: {error}")


def _with_estimate_marked(decision: Decision, forecast: Forecast) -> Decision:
    """A portfolio carries its fit's notes, and one that rests on a fit's fallback is itself one."""
    decision = replace(decision, note=" ".join(filter(None, (decision.note, forecast.estimate.note))) or None)
    if forecast.estimate.status == "converged":
        return decision
    return replace(
        decision,
        status="failed" if decision.status == "failed" else "fallback",
        fallback="+".join(filter(None, (decision.fallback, f"dcc-{forecast.estimate.status}"))),
    )

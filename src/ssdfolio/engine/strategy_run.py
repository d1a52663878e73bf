"""One strategy at one window: what it is given at each rebalance, the key of that, and its decision."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np

from ssdfolio.arrays import Vector
from ssdfolio.engine.decisions import Decision, DecisionId
from ssdfolio.engine.estimates import Forecast, estimate_key, forecast
from ssdfolio.engine.history import History
from ssdfolio.engine.holdings import holdings_before
from ssdfolio.engine.keys import key_of
from ssdfolio.engine.previous import Previous
from ssdfolio.engine.rebalance import Rebalance
from ssdfolio.engine.side_data import digest_of_features, feature_findings, features_seen, stocks_seen, with_side_data
from ssdfolio.market.frequency import DAILY
from ssdfolio.optimize.dominance import TOLERANCE, certify, tail_shortfall
from ssdfolio.schemas.errors import InputError
from ssdfolio.schemas.findings import Finding
from ssdfolio.strategies.base import BaseStrategy
from ssdfolio.strategies.catalogue import NamedStrategy
from ssdfolio.strategies.code import Code
from ssdfolio.strategies.types import MONTH_OF_DAYS, Allocation, Groupings, Holdings, State, Window


@dataclass(frozen=True)
class StrategyRun:
    """A strategy run on one window, as one portfolio through time."""

    named: NamedStrategy
    window: int
    rebalances: Sequence[Rebalance]
    stop: int  # the row after the last one held
    periods_per_year: float
    horizon: float  # rows from one rebalance to the next
    execution_lag: int

    @property
    def label(self) -> str:
        return self.named.label

    @property
    def strategy(self) -> BaseStrategy:
        return self.named.strategy

    @property
    def held_rows(self) -> slice:
        """From the first row that the weights earn to the last."""
        return slice(min(self.rebalances[0].row + self.execution_lag, self.stop), self.stop)

    def id_of(self, rebalance: Rebalance) -> DecisionId:
        return DecisionId(self.window, self.label, rebalance.date)

    def when(self, rebalance: Rebalance) -> str:
        """Return the rebalance's month, or its date where a month may hold several."""
        return rebalance.month if self.horizon >= self.periods_per_year / 12 else f"{rebalance.date:%Y-%m-%d}"

    def key(self, history: History, rebalance: Rebalance, previous: Previous | None) -> str:
        return self._key(history, rebalance, *self.past(history, rebalance, previous))

    def check(self, history: History, rebalance: Rebalance) -> None:
        """Raise InputError if no portfolio can meet the rules that need no returns. It solves nothing."""
        with self._locating(rebalance):
            self.strategy.mandate(Window.without_rows(rebalance.tickers, history.groups, history.groupings), None)

    def window_at(
        self, history: History, rebalance: Rebalance, forecast: Forecast | None = None, *, every_feature: bool = False
    ) -> Window:
        """Return what the strategy is shown. It has only the features that the strategy reads, or `every_feature`."""
        window = self.known_at(history, rebalance, every_feature=every_feature)
        if forecast:
            window = replace(window, forecast=forecast.covariance)
        if forecaster := self.named.forecaster:
            with self._locating(rebalance, self.named.forecast_code):
                window = replace(window, expected_returns=forecaster.expected_returns(window))
        return window

    def known_at(self, history: History, rebalance: Rebalance, *, every_feature: bool = False) -> Window:
        """Return the window's data alone, with nothing that a model or a user's function forecasts from it."""
        simple, index = self.strategy.scenarios == "simple", history.index[rebalance.rows]
        scenarios, benchmark = rebalance.returns(history, simple=simple), np.expm1(index) if simple else index.copy()
        scenarios.flags.writeable = benchmark.flags.writeable = False  # the certificate is made from them afterwards
        window = Window(
            rebalance.tickers,
            scenarios,
            benchmark,
            history.dates[rebalance.rows],
            history.groups,
            periods_per_year=self.periods_per_year,
            horizon=self.horizon,
            groupings=history.groupings,
            cost_bps=history.cost_bps,
        )
        with self._locating(rebalance):
            names = sorted(history.features) if every_feature else features_seen(self.named, history)
            return with_side_data(window, self.named, history, rebalance, names)

    def feature_findings(self, history: History, rebalance: Rebalance) -> list[Finding]:
        """Return a warning for each feature in which this decision sees missing or stale values."""
        return list(feature_findings(self.named, history, rebalance))

    def forecast(self, history: History, rebalance: Rebalance) -> Forecast | None:
        """Return the forecast of this strategy's risk model, fitted now. None if it needs none."""
        return forecast(history, rebalance) if self.strategy.needs_dcc else None

    def decide(
        self, history: History, rebalance: Rebalance, previous: Previous | None, forecast: Forecast | None
    ) -> Decision:
        window, past = self.window_at(history, rebalance, forecast), self.past(history, rebalance, previous)
        with self._locating(rebalance, self.named.code):
            allocation = self.strategy.decide(window, *past)
        if forecast and (status := forecast.estimate.status) != "converged":
            allocation = allocation.marked(f"dcc-{status}", forecast.estimate.note)
        elif forecast:
            allocation = allocation.noting(forecast.estimate.note)
        earned = None
        if self.strategy.scenarios == "log":  # their weighted sum is not what the portfolio would have earned
            held = allocation.weights > 0
            earned = history.simple[rebalance.rows].take(rebalance.columns[held], axis=1) @ allocation.weights[held]
        return _certified(self._key(history, rebalance, *past), allocation, window, earned)

    def holdings(self, history: History, rebalance: Rebalance, previous: Previous | None) -> Holdings | None:
        """Return what the portfolio really holds at the close before `rebalance`. None before the first purchase."""
        return holdings_before(history, rebalance, previous or Previous(), self.execution_lag)

    def past(
        self, history: History, rebalance: Rebalance, previous: Previous | None
    ) -> tuple[Holdings | None, State | None]:
        """Return only the holdings and state that the strategy uses, so that nothing outside the key can sway it."""
        if not self.strategy.path_dependent:
            return None, None
        previous = previous or Previous()
        holdings = self.holdings(history, rebalance, previous)
        if not self.strategy.uses_state:
            return holdings and Holdings(holdings.weights), None
        return holdings, previous.decision.state if previous.decision else None

    def _key(self, history: History, rebalance: Rebalance, holdings: Holdings | None, state: State | None) -> str:
        name, version, settings = self.named.identity
        grouped = settings.get("group_bounds") or self.named.code
        others: dict[str, object] = {}  # only what departs from the usual, which keeps stored keys good
        if (self.periods_per_year, self.horizon) != (DAILY.periods_per_year, MONTH_OF_DAYS):
            others["calendar"] = self.periods_per_year, self.horizon
        if self.strategy.uses_state:
            others["past"] = state, holdings and (holdings.returns, holdings.benchmark)
        if self.named.code or self.named.forecast_code:
            others["dates"] = str(history.dates[rebalance.row - 1])
        if names := features_seen(self.named, history):
            others["features"] = digest_of_features(self.named, history, rebalance, names)
        if history.groupings and grouped:
            others["groupings"] = self._groups_seen(history, rebalance, history.groupings)
        if history.groups and grouped and self.named.inputs.benchmark_weights:
            others["members' groups"] = self._groups_seen(history, rebalance, {"": history.groups})
        if history.cost_bps and (self.named.code or "stock_costs" in settings):
            others["costs"] = [history.cost_bps.get(ticker) for ticker in rebalance.tickers]
        return key_of(
            name,
            version,
            settings,
            estimate_key(rebalance) if self.strategy.needs_dcc else rebalance.digest,
            rebalance.index_digest,  # in every key, because every decision carries a certificate
            [history.groups.get(ticker) for ticker in rebalance.tickers] if grouped else None,
            holdings and holdings.weights,
            *others.items(),
        )

    def _groups_seen(self, history: History, rebalance: Rebalance, groupings: Groupings) -> dict[str, list[str | None]]:
        stocks = stocks_seen(self.named, history, rebalance)
        return {column: [groups.get(ticker) for ticker in stocks] for column, groups in groupings.items()}

    @contextmanager
    def _locating(self, rebalance: Rebalance, code: Code | None = None) -> Iterator[None]:
        """Add the month and the strategy to an InputError. Any other error in a user's `code` becomes one."""
        try:
            yield
        except InputError as error:
            raise InputError(f"{self.when(rebalance)}, {self.label}: {error}") from error.__cause__
        except Exception as error:
            if not code:
                raise
            raise InputError(f"{self.when(rebalance)}, {self.label}: {code.explained(error)}") from error


def _certified(key: str, allocation: Allocation, window: Window, earned: Vector | None) -> Decision:
    """Return the decision with its certificate. `earned` are its simple returns, if the scenarios are log returns."""
    weights = allocation.weights
    portfolio = window.scenarios @ weights
    certificate = certify(portfolio, window.benchmark, window.probabilities)
    margin = certificate.margin
    if earned is not None:
        margin = 0.0 - float(tail_shortfall(earned, np.expm1(window.benchmark), window.probabilities).max())
    return Decision(
        **{name: value for name, value in vars(allocation).items() if name != "weights"},
        weights=dict(zip(window.tickers, weights.tolist(), strict=True)),
        key=key,
        mean_return=float(np.average(portfolio, weights=window.probabilities) * window.periods_per_year),
        dominates=certificate.dominates,
        least_slack=certificate.least_slack,
        binding=len(certificate.binding),
        margin=certificate.margin,
        dominates_simple=margin >= -TOLERANCE,
        margin_simple=margin,
    )

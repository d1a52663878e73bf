"""The base classes of strategies. Every portfolio passes through their `decide`."""

import copy
from abc import abstractmethod
from contextlib import suppress
from dataclasses import replace
from typing import Any, ClassVar, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ssdfolio.optimize.errors import SolverError
from ssdfolio.optimize.mandate import Mandate
from ssdfolio.schemas.errors import InputError
from ssdfolio.schemas.settings import MandateSettings, WindowSettings
from ssdfolio.strategies.answers import checked_state, within_mandate
from ssdfolio.strategies.explanation import explanation, limits_reached
from ssdfolio.strategies.mandates import mandate_of
from ssdfolio.strategies.types import Allocation, Holdings, State, Weights, Window

Answer: TypeAlias = Allocation | Weights | pd.Series | ArrayLike

# Stored keys spell these out. Another setting joins a key once it leaves its default, so a new one recomputes nothing.
_ALWAYS_IN_THE_KEY = {
    *("scenarios", "min_weight", "max_weight", "group_bounds", "max_turnover", "covariance"),
    *("mean_variance_targets", "mean_variance_cap", "ssd_excess_return", "ssd_tail_scale", "ssd_method"),
}


class BaseStrategy(WindowSettings):
    """What the engine asks of a strategy."""

    type_name: ClassVar[str]  # as a study names it
    version: ClassVar[int] = 1  # raise it when the same inputs would give other weights, or stored ones are reused
    needs_dcc: ClassVar[bool] = False
    uses_expected_returns: ClassVar[bool] = False

    @property
    def takes_probabilities(self) -> bool:
        """Whether its model has a meaning for rows that are not equally likely."""
        return True

    @property
    def uses_holdings(self) -> bool:
        return False

    @property
    def uses_state(self) -> bool:
        return False

    @property
    def path_dependent(self) -> bool:
        """Whether a decision depends on the one before, so that they must be made in order."""
        return self.uses_holdings or self.uses_state

    @property
    def identity(self) -> tuple[str, int, dict[str, Any]]:
        """Its type, version and settings. `exclude` acts through the window, which has a key of its own."""
        changed = self.model_dump(exclude_defaults=True, exclude={"exclude"})
        return self.type_name, self.version, changed | self.model_dump(include=_ALWAYS_IN_THE_KEY)

    def mandate(self, window: Window, holdings: Holdings | None) -> Mandate | None:
        """Return the portfolios that are allowed. InputError if there are none."""
        return None

    @abstractmethod
    def decide(self, window: Window, holdings: Holdings | None = None, state: State | None = None) -> Allocation: ...

    def explain(self, window: Window, holdings: Holdings | None = None, state: State | None = None) -> pd.DataFrame:
        """Return why each stock has its weight. It decides again, from the state before the decision.

        Returns:
            By ticker: `mean`, the stock's yearly mean return; `tail_return`, its mean return a row in the tails that
            bind, weighted by their dual prices, or NaN if none binds; and `limit`, the limit that binds on it, or "".
        """
        return explanation(window, [""] * len(window.tickers))


class MandatedStrategy(MandateSettings, BaseStrategy):
    """A strategy that is held to a mandate."""

    def mandate(self, window: Window, holdings: Holdings | None) -> Mandate:
        return mandate_of(self, window, holdings)

    def decide(self, window: Window, holdings: Holdings | None = None, state: State | None = None) -> Allocation:
        """Return the strategy's answer, rechecked against the mandate, with every departure from the plan recorded.

        A solver's failure leads to a second try, and then to a portfolio that only keeps the mandate.
        """
        if window.probabilities is not None and not self.takes_probabilities:
            raise InputError(
                f"{self.type_name} cannot take rows of unequal probability with these settings. "
                "Set half_life only in the tables of other strategies."
            )
        mandate = self.mandate(window, holdings)

        def attempt(window: Window) -> Allocation:
            notes = copy.deepcopy(state) if state else {}
            allocation = self._answer(window, mandate, holdings, notes)
            if breaches := mandate.breaches(allocation.weights):
                raise SolverError(f"the answer broke {' and '.join(breaches)}")
            weights = mandate.tidy(allocation.weights)
            return replace(allocation, weights=weights, state=checked_state(notes) if notes else allocation.state)

        try:
            allocation = attempt(window)
        except SolverError as first:
            try:
                allocation = attempt(replace(window, second_try=True))
                allocation = allocation.marked("second-try", f"The first try failed: {first}.")
            except SolverError as second:
                causes = "; ".join(dict.fromkeys(map(str, (first, second))))
                allocation = replace(_stand_in(mandate, f"Both tries failed: {causes}."), state=state)
        if allocation.gap:
            why = f"The search for the stocks to hold stopped after {self.time_limit:g} s"
            allocation = allocation.marked("time-limit", f"{why}, with a gap of {100 * allocation.gap:.3g}%.")
        for name, why in mandate.concessions.items():
            allocation = allocation.marked(name, why)
        return allocation

    def explain(self, window: Window, holdings: Holdings | None = None, state: State | None = None) -> pd.DataFrame:
        weights = self.decide(window, holdings, state).weights
        return explanation(window, limits_reached(self.mandate(window, holdings), weights))

    @abstractmethod
    def _answer(self, window: Window, mandate: Mandate, holdings: Holdings | None, state: State) -> Allocation: ...


class Strategy(MandatedStrategy):
    """The base class of your own strategy: a frozen pydantic model. Its fields are its settings, `allocate` its rule.

    The mandate's settings are inherited. Weights that break it are moved to the closest allowed ones, and marked.
    A class that reads neither holdings nor state may return False from the properties `uses_holdings` and
    `uses_state`, and its rebalances then run in parallel.

    Example:
        >>> class Momentum(Strategy):
        ...     top: int = 2
        ...
        ...     def allocate(self, window, holdings, state):
        ...         return dict.fromkeys(window.returns.sum().nlargest(self.top).index, 1 / self.top)
        >>> import ssdfolio
        >>> from skfolio.datasets import load_sp500_dataset
        >>> returns = np.log(load_sp500_dataset().loc["2020":"2021"]).diff()
        >>> result = ssdfolio.backtest(returns, "equal-weight", [250], {"best": Momentum(top=4)})
        >>> result.weights["weight"].max().item()
        0.25
    """

    type_name: ClassVar[str] = "own"
    uses_expected_returns: ClassVar[bool] = True

    @property
    def uses_holdings(self) -> bool:
        return True

    @property
    def uses_state(self) -> bool:
        return True

    @abstractmethod
    def allocate(self, window: Window, holdings: Holdings | None, state: State) -> Answer:
        """Return the weights as a Series or dict by ticker, an array in the window's order, or an Allocation.

        Args:
            window: The returns before the rebalance.
            holdings: The drifted portfolio; None before the first purchase.
            state: The dict as the previous call left it; empty at first. Keep in it only what JSON can hold.
        """

    def _answer(self, window: Window, mandate: Mandate, holdings: Holdings | None, state: State) -> Allocation:
        return within_mandate(self.allocate(window, holdings, state), window, mandate)


class Optimiser(MandatedStrategy):
    """A strategy that solves within the mandate, so that an answer outside it is a solver's failure."""

    @property
    def uses_holdings(self) -> bool:
        return self.max_turnover is not None

    @abstractmethod
    def optimise(self, window: Window, mandate: Mandate, holdings: Holdings | None, state: State) -> Allocation:
        """Return the best weights within `mandate`."""

    def _answer(self, window: Window, mandate: Mandate, holdings: Holdings | None, state: State) -> Allocation:
        return self.optimise(window, mandate, holdings, state)


def _stand_in(mandate: Mandate, why: str) -> Allocation:
    """With no answer, trade as little as possible if trading counts, and otherwise spread evenly."""
    name, wanted = "equal-weight", np.full(mandate.size, 1 / mandate.size)
    if mandate.held is not None:
        name, wanted = "hold", mandate.held
    with suppress(SolverError):
        if not mandate.breaches(weights := mandate.nearby(wanted)) or mandate.example is None:
            return Allocation(weights, "failed", name, why)
    assert mandate.example is not None  # without one, `nearby` needs no solver
    return Allocation(mandate.tidy(mandate.example), "failed", "any-allowed", why)

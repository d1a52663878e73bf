"""What is known at the close before a rebalance. Nothing here reads a later row, so no strategy can look ahead."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ssdfolio.arrays import Matrix
from ssdfolio.covariance.model import DccModel
from ssdfolio.engine.history import History
from ssdfolio.engine.keys import key_of
from ssdfolio.engine.schedule import Schedule
from ssdfolio.market.universe import Universe
from ssdfolio.schemas.errors import InputError
from ssdfolio.strategies.types import Holdings, Weights

_PLAIN_DCC = DccModel()


@dataclass(frozen=True)
class Rebalance:
    """One date and one window. It holds no returns, so that it is cheap to keep and to send."""

    window: int
    date: pd.Timestamp
    row: int  # of `date` in the history; one past the end if it has no prices yet
    tickers: tuple[str, ...]  # the eligible stocks
    columns: NDArray[np.intp]  # theirs, in the history
    exclusions: Mapping[str, str]  # each other stock, with the reason
    stopped: frozenset[str]  # the stocks whose prices had stopped: a strategy sees a holding of one as cash
    digest: str  # of the eligible stocks and their returns, and of `dcc` unless that is the plain model
    index_digest: str
    dcc: DccModel = _PLAIN_DCC  # the model that forecasts this window's covariance, for a strategy that needs one

    @property
    def month(self) -> str:
        return f"{self.date.year:04d}-{self.date.month:02d}"

    @property
    def rows(self) -> slice:
        return slice(self.row - self.window, self.row)

    def with_dcc(self, model: DccModel) -> "Rebalance":
        """Return this plain rebalance, to be forecast by `model`.

        Forecasts are shared by digest, so a variant has its own.
        """
        return replace(self, dcc=model, digest=key_of(self.digest, model.changes)) if model.changes else self

    def returns(self, history: History, *, simple: bool = False) -> Matrix:
        """Return a copy of the (window, stocks) log returns, or of the simple ones."""
        return _eligible(history.simple if simple else history.bridged, self.rows, self.columns)

    def drift(self, history: History, weights: Weights, bought: int) -> Holdings:
        """Return what `weights` have become, and earned, since they were bought at the close before row `bought`."""
        rows = slice(min(bought, self.row), self.row)
        held = {ticker: weight for ticker, weight in weights.items() if weight > 0 and ticker in history.columns}
        moves = history.bridged[rows].take(np.array([history.columns[ticker] for ticker in held], np.intp), axis=1)
        start, lost = np.fromiter(held.values(), float), sum(weights.values()) - sum(held.values())
        end = start * np.exp(moves.sum(axis=0))
        wealth = np.exp(moves.cumsum(axis=0)) @ start + lost  # a stock that has left the data counts as cash
        drifted = dict(zip(held, (end / (end.sum() + lost)).tolist(), strict=True))
        return Holdings(
            {ticker: weight for ticker, weight in drifted.items() if ticker not in self.stopped},
            wealth / np.append(start.sum() + lost, wealth[:-1]) - 1,
            np.expm1(history.index[rows]),
        )


def rebalances(history: History, universe: Universe, window: int, schedule: Schedule) -> list[Rebalance]:
    """Return the scheduled rebalances, from the first at which some stock is eligible."""
    tickers, made, refusal = history.returns.columns.to_numpy(dtype=object), list[Rebalance](), ""
    for row, date in schedule.dates.items():
        exclusions = universe.exclusions(row, window, date) if history.screened else {}
        columns = np.flatnonzero([ticker not in exclusions for ticker in tickers])
        if not columns.size:
            refusal = _nothing_eligible(date, f"{window}-{history.frequency.unit}", exclusions)
            if made:
                raise InputError(refusal)
            continue  # the index may begin before any stock does
        eligible, rows = tuple(tickers[columns].tolist()), slice(row - window, row)
        digest = hashlib.sha256(json.dumps(eligible).encode())
        digest.update(_eligible(history.bridged, rows, columns).data)
        index_digest = hashlib.sha256(history.index[rows].tobytes()).hexdigest()
        stopped = frozenset(tickers[universe.delisted(row)].tolist())
        made.append(
            Rebalance(window, date, row, eligible, columns, exclusions, stopped, digest.hexdigest(), index_digest)
        )
    if not made:
        raise InputError(refusal)
    return made


def _eligible(returns: Matrix, rows: slice, columns: NDArray[np.intp]) -> Matrix:
    return returns[rows].copy() if len(columns) == returns.shape[1] else returns[rows].take(columns, axis=1)


def _nothing_eligible(date: pd.Timestamp, window: str, exclusions: Mapping[str, str]) -> str:
    counts = pd.Series(exclusions).value_counts()
    reasons = "; ".join(f"{reason}: {count}" for reason, count in counts.items())
    return (
        f"{date:%Y-%m}: no stock is eligible with a {window} window ({reasons}). "
        "Add the missing prices or members, shorten the window, or set end to an earlier month."
    )

"""The month that is being issued: which portfolio is traded, from which account, and what it carries on from."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import pandas as pd

from ssdfolio.engine.backtest import Backtest
from ssdfolio.engine.decisions import Decision, DecisionId
from ssdfolio.engine.estimates import forecast
from ssdfolio.engine.history import History
from ssdfolio.engine.plan import Decisions
from ssdfolio.engine.rebalance import Rebalance, rebalances
from ssdfolio.engine.schedule import Schedule
from ssdfolio.engine.strategy_run import Previous, StrategyRun
from ssdfolio.market.market import Market
from ssdfolio.market.quotes import Quotes
from ssdfolio.market.repair.table import listed_splits
from ssdfolio.market.universe import Universe
from ssdfolio.schemas.errors import InputError, listed
from ssdfolio.schemas.study import Study
from ssdfolio.strategies.types import Window
from ssdfolio.trading.account import Account, Splits
from ssdfolio.trading.due import months_later
from ssdfolio.trading.orders import OrderList, Terms, make_orders
from ssdfolio.trading.record import LiveRecord, PortfolioId, Revision

RUN_UP = 30  # rows before a window that eligibility may look at


def traded_portfolio(study: Study, *, insist: bool = True) -> PortfolioId:
    """The window and strategy of `[rebalance]`. Where that leaves a choice, InputError if `insist`, else the first."""
    specs, trading = {spec.label: spec for spec in study.specs}, study.rebalance
    usual = "ssd" if "ssd" in specs or (insist and len(specs) > 1) else next(iter(specs))
    if (label := trading.strategy or usual) not in specs:
        raise InputError(
            f'"{study.name}" does not run {label}. Give --strategy, or strategy under [rebalance], '
            f"with one of {listed(list(specs))}; or add it to the study's strategies."
        )
    if trading.window not in (None, *(windows := specs[label].windows)):
        raise InputError(
            f'"{study.name}" has no {trading.window}-day window for {label}. '
            f"Give --window {' or '.join(map(str, windows))}, or add it to the study's windows."
        )
    return trading.window or windows[0], label


def is_done(study: Study, record: LiveRecord, month: str | None) -> bool:
    """Whether the schedule has nothing left to do. Orders made by hand for another portfolio are not the study's."""
    if month is None or month not in record.standing:
        return False
    trading, ordered = study.rebalance, {(one.window, one.strategy) for one in record.orders_of(month)}
    if not ordered or (trading.holdings is None and trading.cash is None):
        return True
    traded = traded_portfolio(study, insist=False)
    return traded in ordered or month not in record.of_portfolio(traded)


@dataclass(frozen=True)
class LiveMonth:
    study: Study
    month: str
    after_the_fact: bool  # a later month is already due
    traded: PortfolioId
    quotes: Quotes
    market: Market
    record: LiveRecord
    account: Account | None
    unchained: Backtest  # as `run` would make it
    reissue: str | None = None  # the reason for a new revision

    @property
    def standing(self) -> Revision | None:
        """The revision of this month that stands, unless it is to be replaced."""
        return None if self.reissue else self.record.standing.get(self.month)

    @property
    def issued(self) -> Decision | None:
        """The traded portfolio, if it is issued already."""
        found = self.record.of_portfolio(self.traded).get(self.month) if self.standing else None
        return found[1] if found else None

    @property
    def is_checked(self) -> bool:
        """Whether the traded portfolio was issued as the traded one, or by a release that recorded none."""
        standing = self.standing
        return bool(self.issued and standing and (standing.window, standing.strategy) in (self.traded, (None, None)))

    @property
    def last_check(self) -> Revision | None:
        """The revision whose data today's is compared with."""
        return self.standing if self.is_checked else self.record.revision_before(self.month)

    @cached_property
    def backtest(self) -> Backtest:
        """Each issued month, and this one, carry on from the last that was issued and from the real account."""
        return replace(
            self.unchained, strategy_runs=[self._chained(strategy_run) for strategy_run in self.unchained.strategy_runs]
        )

    @cached_property
    def kept(self) -> Decisions:
        """The issued decisions that later ones depend on."""
        kept, columns = {}, self.unchained.history.columns
        for strategy_run in (
            strategy_run for strategy_run in self.unchained.strategy_runs if strategy_run.strategy.path_dependent
        ):
            issued = self.record.of_portfolio((strategy_run.window, strategy_run.label))
            for rebalance in strategy_run.rebalances:
                found = issued.get(rebalance.month) if self.standing or rebalance.month != self.month else None
                if found and found[1].held.keys() <= columns.keys():
                    kept[strategy_run.id_of(rebalance)] = found[1]
        return kept

    @cached_property
    def strategy_run(self) -> StrategyRun:
        return next(
            strategy_run
            for strategy_run in self.backtest.strategy_runs
            if (strategy_run.window, strategy_run.label) == self.traded
        )

    @cached_property
    def rebalance(self) -> Rebalance:
        if found := [rebalance for rebalance in self.strategy_run.rebalances if rebalance.month == self.month]:
            return found[0]
        raise InputError(
            f"With a {self.strategy_run.window}-day window the first rebalance is in "
            f"{self.strategy_run.rebalances[0].month}, "
            f"after {self.month}. Choose a later --month or a shorter --window."
        )

    @property
    def id(self) -> DecisionId:
        return self.strategy_run.id_of(self.rebalance)

    @property
    def since(self) -> pd.Timestamp:
        """The start of the last month that was issued; with none, of the rebalance before this."""
        last = self.record.revision_before(self.month)
        return pd.Timestamp(last.month if last else months_later(self.month, self.study.rebalance_every, -1))

    @property
    def live_since(self) -> pd.Timestamp:
        """`since`, as it was for the first month that was checked."""
        months = [
            one.month
            for one in self.record.revisions
            if one.strategy and (self.after_the_fact or not one.after_the_fact)
        ]
        return pd.Timestamp(months_later(min([self.month, *months]), self.study.rebalance_every, -1))

    @cached_property
    def splits(self) -> Splits:
        return listed_splits(self.quotes, self.study)

    @property
    def account_weights(self) -> dict[str, float] | None:
        return self.account.weights() if self.account and self.study.rebalance.holdings else None

    def alone(self) -> Backtest:
        """The traded strategy run, with only the rebalances that this month's decision rests on."""
        strategy_run, rebalance = self.strategy_run, self.rebalance
        replayed = strategy_run.strategy.path_dependent and rebalance.date not in strategy_run.carried_from
        needed = [
            one for one in strategy_run.rebalances if one.row == rebalance.row or (replayed and one.row < rebalance.row)
        ]
        return replace(self.backtest, strategy_runs=[replace(strategy_run, rebalances=needed)])

    def previous(self, decisions: Decisions) -> Previous | None:
        """The last issued decision, or else the backtest's one before."""
        earlier = [one for one in self.strategy_run.rebalances if one.row < self.rebalance.row][-1:]
        replayed = (
            Previous(decisions[id], one.row) for one in earlier if (id := self.strategy_run.id_of(one)) in decisions
        )
        return self.strategy_run.carried_from.get(self.rebalance.date) or next(replayed, None)

    def decide(self, decisions: Decisions, returns: Mapping[str, pd.Series] | None = None) -> Decision:
        """The traded portfolio afresh, with some log `returns` of stocks or of the index in place of the market's."""
        full, rebalance, previous = self.backtest.history, self.rebalance, self.previous(decisions)
        first = max(min(rebalance.rows.start - RUN_UP, previous.row if previous else rebalance.row), 0)
        table = full.returns.iloc[first : rebalance.row].join(full.benchmark)
        for ticker, series in (returns or {}).items():
            table[ticker] = series.combine_first(table.get(ticker, series))
        history: History = replace(full, benchmark=table.pop(full.benchmark.name), returns=table)
        universe = Universe(table, history.membership, self.strategy_run.strategy.exclude, history.findings)
        (again,) = rebalances(history, universe, rebalance.window, Schedule({len(table): rebalance.date}, len(table)))
        fitted = forecast(history, again) if self.strategy_run.strategy.needs_dcc else None
        carried = previous and replace(previous, row=previous.row - first)
        return replace(self.strategy_run, carried_from={}).decide(history, again, carried, fitted)

    def orders(self, target: Decision, account: Account | None = None) -> OrderList | None:
        if not (account := account or self.account):
            return None
        trading, tickers = self.study.rebalance, tuple(target.weights)
        try:
            mandate = self.strategy_run.strategy.mandate(
                Window.without_rows(tickers, self.backtest.history.groups), None
            )
        except InputError:  # of weights that were issued under other settings
            mandate = None
        caps = dict(zip(tickers, mandate.high.tolist(), strict=True)) if mandate else {}
        if unpriced := [ticker for ticker in target.held if ticker not in account.closes.index]:
            raise InputError(f"No price for {listed(unpriced)}, which the portfolio holds. Add it, or pass --reissue.")
        return make_orders(target.held, account, Terms(trading.lot_size, trading.lots, self.study.cost_bps, caps))

    def _chained(self, strategy_run: StrategyRun) -> StrategyRun:
        key, dates = (strategy_run.window, strategy_run.label), self.unchained.history.dates
        issued, standing = self.record.of_portfolio(key), self.record.standing
        carried, accounts = {}, {}
        for rebalance in (one for one in strategy_run.rebalances if one.month in (self.month, *issued)):
            if earlier := [found for month, found in issued.items() if month < rebalance.month]:
                carried[rebalance.date] = Previous(earlier[-1][1], int(dates.searchsorted(earlier[-1][0].date)))
            if rebalance.month == self.month and not (self.standing and self.month in issued):
                weights = self.account_weights if key == self.traded else None
            else:
                revision = standing[rebalance.month]
                weights = revision.holdings if (revision.window, revision.strategy) == key else None
            if weights is not None:
                accounts[rebalance.date] = weights
        return replace(strategy_run, carried_from=carried, accounts=accounts)

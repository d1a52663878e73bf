"""Where prices have taken an account, or the issued portfolio, outside its mandate since it was last traded."""

from collections.abc import Iterator
from dataclasses import replace

from ssdfolio.engine.history import history_of
from ssdfolio.market.universe import BY_MANDATE
from ssdfolio.optimize.mandate import Mandate
from ssdfolio.pipeline.opening import month_of
from ssdfolio.pipeline.setup import load_prices
from ssdfolio.pipeline.stored import StoredStudy
from ssdfolio.schemas.errors import InputError, listed
from ssdfolio.schemas.study import Study
from ssdfolio.strategies.types import Weights
from ssdfolio.trading import due
from ssdfolio.trading.account import account_names
from ssdfolio.trading.closes import closes_of
from ssdfolio.trading.month import LiveMonth, traded_portfolio
from ssdfolio.trading.proposal import open_accounts
from ssdfolio.trading.record import LiveRecord
from ssdfolio.trading.request import MonthRequest
from ssdfolio.trading.targets import Model, window_of

SMALLEST_BREACH = 5e-5  # it would not show in a percentage with two decimals


def mandate_drift(study: Study) -> Iterator[str]:
    """Yield a sentence for each rule that is broken at the last close, or one that says that none is."""
    record, names = StoredStudy.read(study.name).record, account_names(study)
    if not due.is_schedulable(study) or not (names or record.latest):
        return
    live = _at_the_last_close(study, record)
    yield from _unknown_exclusions(live)
    lines = list(_of_accounts(live, names) if names else _of_the_model(live))
    yield from (f"At the close of {live.day:%Y-%m-%d}, {line}" for line in lines)
    if not lines:
        yield f"At the close of {live.day:%Y-%m-%d}, no rule of the mandate is broken."


def _at_the_last_close(study: Study, record: LiveRecord) -> LiveMonth:
    prices = load_prices(study)
    market, day = prices.market, prices.market.returns.index[-1]
    month = record.latest.month if record.latest else due.period_start(day.to_period("M"), study.rebalance_every)
    history = history_of(study, market)
    strategy_run, rebalance = month_of(history, study, market, record, month, traded_portfolio(study, insist=False))
    request, standing = MonthRequest(), record.latest
    return LiveMonth(
        study, request, month, False, prices.quotes, market, history, strategy_run, rebalance, record, standing, day
    )


def _unknown_exclusions(live: LiveMonth) -> Iterator[str]:
    """Name what accounts exclude and the data lacks. A restricted list has such names, but so does a misspelt one."""
    excluded = {name for account in live.study.account.values() for name in account.exclude}
    if unknown := sorted(name for name in excluded if live.market.ticker(name) not in live.market.returns):
        yield f"Accounts exclude {listed(unknown)}, which the data lacks. Check any that it should have."


def _of_accounts(live: LiveMonth, names: list[str | None]) -> Iterator[str]:
    closes = closes_of(live.market, live.quotes, live.day, live.day)
    live = replace(live, closes=closes)
    accounts, failures = open_accounts(live, names)
    yield from (f"{name} cannot be checked. {reason}" for name, reason in failures.items())
    model = Model(live, live.issued or live.decide())
    for account in accounts:
        holds = (found for found in account.breaks or () if found.holds)
        yield from (f"{account.name} would be held: {found.observation}. {found.remedy}" for found in holds)
        try:
            mandate = model.mandate_for(account, limit_turnover=False)
        except InputError as error:
            yield f"{account.name or 'the account'} cannot be checked. {error}"
            continue
        breaches = _breaches(live, mandate, account.weights(closes)) if account.holdings else ()
        yield from (f"{account.name or 'the account'} is outside its mandate: {breach}" for breach in breaches)


def _of_the_model(live: LiveMonth) -> Iterator[str]:
    if live.issued:
        today = replace(live.rebalance, row=len(live.history.dates))
        drifted = today.drift(live.history, live.issued.held, live.rebalance.row).weights
        breaches = _breaches(live, live.strategy_run.strategy.mandate(window_of(live), None), drifted)
        yield from (f"the issued portfolio has drifted outside the mandate: {breach}" for breach in breaches)


def _breaches(live: LiveMonth, mandate: Mandate | None, weights: Weights) -> Iterator[str]:
    for ticker, weight in weights.items():
        if live.rebalance.exclusions.get(ticker) == BY_MANDATE:
            yield f"{ticker} is {weight:.2%} of it, and is excluded."
    if mandate:
        yield from (violation.sentence for violation in mandate.violations(mandate.vector(weights), SMALLEST_BREACH))

"""What `up` and `check` make sure of now, so that it does not stop a run on the first of the month."""

import warnings
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from ssdfolio.accounts.ledger import read_ledger
from ssdfolio.accounts.prices import PriceBook
from ssdfolio.engine.backtest import Backtest
from ssdfolio.engine.history import history_of
from ssdfolio.engine.schedule import TooLittleHistoryError
from ssdfolio.market import calendars
from ssdfolio.market.market import Market
from ssdfolio.pipeline.opening import require_own_record, with_flags
from ssdfolio.pipeline.setup import Prices, load_prices
from ssdfolio.reader.warning import warn_of
from ssdfolio.schemas.errors import InputError, OperationalError
from ssdfolio.schemas.study import Study
from ssdfolio.store.studies import find_study, is_study_file
from ssdfolio.strategies.catalogue import strategies_of
from ssdfolio.strategies.types import Window
from ssdfolio.trading import due
from ssdfolio.trading.account import account_from_holdings, account_names
from ssdfolio.trading.closes import closes_of
from ssdfolio.trading.month import traded_portfolio
from ssdfolio.trading.request import MonthRequest


def verify_study(study: Study, market: Market) -> None:
    """Its strategies, the names in its mandate, and that some portfolio can meet that. InputError if not."""
    history = history_of(study, market)
    with suppress(TooLittleHistoryError):  # more prices will come
        bounded_by_accounts = [name for account in study.account.values() for name in account.exposure_bounds]
        warn_of(Backtest.of(history, study).unread_features(bounded_by_accounts))
        return
    for named in strategies_of(study, context=history.context):
        tickers = tuple(ticker for ticker in market.returns if ticker not in named.strategy.exclude)
        try:
            named.strategy.mandate(Window.without_rows(tickers, history.groups, history.groupings), None)
        except InputError as error:
            raise InputError(f"{named.label}: {error}") from None


def verify_schedule(study: Study, prices: Prices) -> None:
    """Also that the study can run every month with no one there, orders included."""
    due.check_schedulable(study, prices.market)
    verify_study(study, prices.market)
    study, market, day = with_flags(study, MonthRequest()), prices.market, prices.market.returns.index[-1]
    names = account_names(study)
    traded_portfolio(study, insist=bool(names))
    closes, book = closes_of(market, prices.quotes, day, day) if names else None, PriceBook(market)
    for name in names if closes else ():
        try:
            if name is not None and study.account[name].transactions:
                read_ledger(name, study.account[name], study, book)
            elif closes:
                account_from_holdings(name, study, market, closes)
        except InputError as error:
            if name is None:
                raise
            warnings.warn(f"{name} would get no orders. {error}", stacklevel=1)  # the other accounts still would


@dataclass(frozen=True)
class Served:
    reference: str  # what the flows are given, so that each run reads the study file afresh
    study: Study
    exchange: str


def to_serve(references: Sequence[str]) -> list[Served]:
    """The studies, each verified on its prices."""
    served = []
    for reference in references:
        due.check_open_ended(study := find_study(reference))
        due.check_schedulable(study)
        require_own_record(reference, study)
        try:
            verify_schedule(study, prices := load_prices(study))
            exchange = due.exchange_of(prices.market)
        except OperationalError as error:
            if not study.exchange:
                raise
            warnings.warn(f'"{study.name}" is served unverified. {error}', stacklevel=1)  # Yahoo may be back by then
            exchange = calendars.checked(study.exchange)
        served.append(
            Served(str(Path(reference).absolute()) if is_study_file(reference) else study.name, study, exchange)
        )
    if len({entry.study.name for entry in served}) < len(served):
        raise InputError("Two of the studies have the same name, and would share their results. Rename one.")
    return served

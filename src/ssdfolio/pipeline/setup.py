"""A run, set up: all that can be known, and refused, before any work is done or anything is written."""

import datetime as dt
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd

from ssdfolio import environment
from ssdfolio.engine.backtest import Backtest
from ssdfolio.engine.plan import Decisions
from ssdfolio.market import calendars, datasets
from ssdfolio.market.ingest import ingest
from ssdfolio.market.market import Market
from ssdfolio.market.prepare import prepare
from ssdfolio.market.quotes import Quotes
from ssdfolio.market.revisions import keep_unrevised
from ssdfolio.pipeline.past import Past
from ssdfolio.pipeline.request import RunRequest
from ssdfolio.report.destination import check_destination
from ssdfolio.schemas.errors import InputError, OperationalError
from ssdfolio.schemas.study import Study
from ssdfolio.schemas.trading import Trading
from ssdfolio.store.studies import is_study_file
from ssdfolio.trading import due
from ssdfolio.trading.account import open_account
from ssdfolio.trading.month import LiveMonth, traded_portfolio


@dataclass(frozen=True)
class Prices:
    """One reading of a study's source. Weights and orders both rest on it."""

    quotes: Quotes
    market: Market


@dataclass(frozen=True)
class MonthOptions:
    """What a monthly run is asked for, beyond the study."""

    month: str | None = None
    accept: bool = False
    reissue: str | None = None
    trading: Mapping[str, Any] | None = None  # keys of `[rebalance]` to replace; None when no one is at a terminal

    def applied(self, study: Study) -> Study:
        trading = Trading.parse({**study.rebalance.given, **(self.trading or {})}).anchored(Path.cwd())
        if trading.output:
            check_destination(trading.output, [*study.files, trading.holdings], csv=True)
        return study.model_copy(update={"rebalance": trading})


@dataclass(frozen=True)
class Setup:
    study: Study
    reference: str  # as it was named: a study file, a data file or a stored study
    request: RunRequest
    market: Market
    past: Past
    backtest: Backtest
    kept: Decisions  # the decisions that stand whatever their inputs are now
    live: LiveMonth | None = None
    fingerprint: str | None = None  # of a plain run that may be repeated

    @property
    def study_file(self) -> str | None:
        """The file that the settings came from, before any flag."""
        if is_study_file(self.reference):
            return str(Path(self.reference).absolute())
        return self.past.last_run.study_file if self.past.last_run else None


def repaired(quotes: Quotes, study: Study) -> Market:
    return _unrevised(prepare(quotes, study), study)


def _unrevised(market: Market, study: Study) -> Market:
    """With the returns of the study's last data set wherever the vendor has only rescaled its prices."""
    if (last := Past.read(study.name).last_run) and last.as_study().origin == study.origin:
        with suppress(OperationalError):  # this run will write the data set anew
            return keep_unrevised(market, datasets.read(last.data_version, environment.home()))
    return market


def load_prices(study: Study) -> Prices:
    quotes = ingest(study, environment.home())
    return Prices(quotes, repaired(quotes, study))


def set_up(reference: str, study: Study, market: Market, request: RunRequest) -> Setup:
    past = Past.read(study.name)
    backtest = request.backtest(study, market, past.decisions)
    return Setup(study, reference, request, market, past, backtest, request.kept(backtest, past.decisions))


def set_up_month(reference: str, study: Study, prices: Prices, options: MonthOptions) -> Setup:
    market, now = prices.market, due.now()
    due.check_schedulable(study, market)
    traded, exchange = options.applied(study), due.exchange_of(market)
    attended = options.trading is not None
    month = options.month or _month(traded, market, now, attended=attended)
    setup = set_up(reference, study, market, RunRequest("monthly", month, month))
    if options.reissue is not None and not options.reissue.strip():
        raise InputError("--reissue needs a reason, which is kept with the revision. Give one in quotes.")
    if options.reissue and month not in setup.past.record.standing:
        raise InputError(f"{month} has not been issued, so there is nothing to replace. Leave out --reissue.")

    # The month that is due trades at the latest close; an earlier one at its previous close, as it would have.
    past, days = month < due.due_month(exchange, now, study.rebalance_every), market.returns.index
    first_day = calendars.first_session(exchange, pd.Period(month, "M"))
    day = days[max(days.searchsorted(pd.Timestamp(month)) - 1, 0)] if past else days[-1]
    trading_day = first_day if past else max(first_day, due.today(exchange, now))
    account = open_account(traded, prices.quotes, market, day, trading_day, _issued_on(setup.past, month))
    strategy_run = traded_portfolio(traded, insist=attended or account is not None)
    live = LiveMonth(
        traded,
        month,
        past,
        strategy_run,
        prices.quotes,
        market,
        setup.past.record,
        account,
        setup.backtest,
        options.reissue,
    )
    live.rebalance  # noqa: B018  (refuses a month before the traded window's first)
    return replace(setup, backtest=live.backtest, kept=live.kept, live=live)


def _issued_on(past: Past, month: str) -> Market | None:
    """The data of the last issue before `month`, or else of its own. The checks report one that cannot be read."""
    if revision := past.record.revision_before(month) or past.record.standing.get(month):
        with suppress(OperationalError):
            return datasets.read(revision.data_version, environment.home())
    return None


def _month(study: Study, market: Market, now: dt.datetime, *, attended: bool) -> str:
    if attended:
        return study.rebalance.month or due.month_to_trade(market, now, study.rebalance_every)
    due.check_open_ended(study)
    return due.due_month(due.exchange_of(market), now, study.rebalance_every)


def preflight(reference: str, study: Study, asked: RunRequest | MonthOptions) -> None:
    """Raise the InputError that the flow would, before a server is started for it. Yahoo is not asked twice."""
    if isinstance(asked, MonthOptions):
        due.check_schedulable(study)
        traded_portfolio(asked.applied(study))
    if study.data and isinstance(asked, MonthOptions):
        set_up_month(reference, study, load_prices(study), asked)
    elif study.data and isinstance(asked, RunRequest):
        set_up(reference, study, load_prices(study).market, asked)

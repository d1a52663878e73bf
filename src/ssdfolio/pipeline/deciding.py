"""Deciding and checking a live month. It reuses stored work and stores nothing, so a dry run is just this step."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from ssdfolio import environment
from ssdfolio.engine.backtest import Backtest
from ssdfolio.engine.decisions import Decision
from ssdfolio.engine.execution import run_on_threads
from ssdfolio.engine.history import history_of
from ssdfolio.engine.plan import Decisions, make_plan
from ssdfolio.engine.previous import Previous
from ssdfolio.market import datasets
from ssdfolio.market.market import Market
from ssdfolio.market.validation import validate
from ssdfolio.pipeline.opening import OpenMonth, month_of, open_month
from ssdfolio.pipeline.request import RunRequest
from ssdfolio.pipeline.setup import load_prices
from ssdfolio.pipeline.work import plan_with_store, stored_forecasts
from ssdfolio.schemas.errors import InputError, listed
from ssdfolio.schemas.findings import Finding, refuse_errors
from ssdfolio.schemas.method import Method
from ssdfolio.schemas.source import Source
from ssdfolio.schemas.study import Study, load_study
from ssdfolio.store.connection import NoStoreError, open_store
from ssdfolio.store.reuse import find_decisions
from ssdfolio.store.studies import is_study_file
from ssdfolio.store.validations import stored_findings
from ssdfolio.strategies.types import Weights
from ssdfolio.trading.month import LiveMonth, Trial, traded_portfolio
from ssdfolio.trading.proposal import Proposal, propose
from ssdfolio.trading.record import PortfolioId
from ssdfolio.trading.request import MonthRequest

_BEAR_ON_WEIGHTS = [key for key in (*Method.model_fields, *Source.model_fields, "groups") if key not in ("end", "seed")]


@dataclass(frozen=True)
class Decided:
    """One portfolio's month, as today's data and settings give it."""

    live: LiveMonth  # with the past that it carries on from
    decision: Decision
    computed: Decisions  # what the store lacked


def propose_month(opened: OpenMonth) -> tuple[Decided, Proposal]:
    """Decide the traded portfolio, make each account's orders, and check them."""
    decided = decide(opened.live, _account_weights(opened))
    live = replace(decided.live, trial=_trial(opened, decided.live))
    proposal = propose(live, decided.decision, opened.accounts, opened.failures)
    return decided, replace(proposal, warnings=[*opened.warnings, *proposal.warnings])


def dry_run(reference: str, study: Study, request: MonthRequest) -> tuple[OpenMonth, Sequence[Finding], Proposal]:
    """Take the steps of the monthly flow, and stop before it stores anything."""
    opened = open_month(reference, study, load_prices(study), request)
    findings = (*opened.live.market.findings, *_validated(opened.live.market))
    refuse_errors(findings, "Repair the data and run again. `ssdfolio check` lists every finding.")
    return opened, findings, propose_month(opened)[1]


def decide(live: LiveMonth, account_weights: Weights | None = None) -> Decided:
    """Decide from the last issue, or else from a replay of the earlier months, and from any real account."""
    previous = live.last_issued()
    computed: Decisions = {}
    if previous is None and live.strategy_run.strategy.path_dependent:
        previous, computed = _replayed(live)
    live = replace(live, previous=replace(previous or Previous(), weights=account_weights))
    with suppress(NoStoreError), open_store(create=False) as store, store.reading() as connection:
        key = live.strategy_run.key(live.history, live.rebalance, live.previous)
        if stored := find_decisions(connection, {live.id: key}):
            return Decided(live, stored[live.id], computed)
    decision = live.decide()
    return Decided(live, decision, {**computed, live.id: decision})


def for_portfolio(live: LiveMonth, portfolio: PortfolioId) -> LiveMonth:
    """Return the same month for another portfolio of the study, with no accounts."""
    strategy_run, rebalance = month_of(live.history, live.study, live.market, live.record, live.month, portfolio)
    return replace(live, strategy_run=strategy_run, rebalance=rebalance, standing=None, closes=None, trial=None)


def _account_weights(opened: OpenMonth) -> Weights | None:
    """Return the weights of the account under [rebalance]. Its portfolio is decided from them; a model is not."""
    live = opened.live
    if live.standing:
        return live.standing.holdings if live.standing.traded == live.portfolio else None
    own = [account for account in opened.accounts if account.name is None and not account.is_cash_alone]
    return own[0].weights(live.order_closes) if own and not live.study.account else None


def _replayed(live: LiveMonth) -> tuple[Previous, Decisions]:
    """Backtest the months before the first issue. Returns the past that they leave, and what had to be computed."""
    earlier = [rebalance for rebalance in live.strategy_run.rebalances if rebalance.row < live.rebalance.row]
    strategy_run = replace(live.strategy_run, rebalances=earlier)
    backtest = Backtest(live.history, live.study, [strategy_run], live.history.untradable)
    try:
        with open_store(create=False) as store:
            plan = plan_with_store(store, backtest, RunRequest(), {})
            forecasts = stored_forecasts(store, plan, RunRequest())
    except NoStoreError:
        plan, forecasts = make_plan(backtest), {}
    decisions, previous = run_on_threads(plan, environment.threads(), forecasts).decisions, Previous()
    for rebalance in earlier:
        previous = previous.then(decisions[strategy_run.id_of(rebalance)], rebalance.row)
    return previous, {id: decision for id, decision in decisions.items() if id not in plan.reused}


def _validated(market: Market) -> tuple[Finding, ...]:
    with suppress(NoStoreError), open_store(create=False) as store:
        if (findings := stored_findings(store, datasets.version_of(market))) is not None:
            return findings
    return validate(market)


def _trial(opened: OpenMonth, live: LiveMonth) -> Trial | None:
    """Find out whether a study that is given by name stands for a run whose flags were only a trial."""
    study, record = live.study, live.record
    if is_study_file(opened.reference) or live.issued:
        return None
    usual, source, remedy = _usual_settings(opened)
    if not (keys := _differences(study, usual)):
        return None
    changes = listed([f"{key} = {_shown(study, key)}, not {_shown(usual, key)}" for key in keys], 4)
    trial = Trial(changes, source, remedy)
    if record.settings and record.latest and not _differences(study, record.settings):
        # Having been issued under them is not enough: they may have made no difference then, or the file is newer.
        accepted = (found for change in record.acceptances() for found in change.alerts or ())
        if not record.latest.traded or any(found.check == "what-if" and found.subject == changes for found in accepted):
            return None
    if not Source.model_fields.keys().isdisjoint(keys):
        return replace(trial, problem="They read the data differently.")
    try:
        return replace(trial, usual_weights=_weights_under(usual, live))
    except InputError as error:
        return replace(trial, problem=f"Under those there is no such portfolio: {error}")


def _weights_under(study: Study, live: LiveMonth) -> Weights:
    window, label = live.portfolio
    has_window = any(spec.label == label and window in spec.windows for spec in study.specs)
    trading = live.study.rebalance if has_window else live.study.rebalance.model_copy(update={"window": None})
    study = study.model_copy(update={"rebalance": trading, "risk_free": 0.0})
    live = replace(live, study=study, history=history_of(study, live.market))
    return decide(for_portfolio(live, traded_portfolio(study, insist=False)), live.previous.weights).decision.weights


def _usual_settings(opened: OpenMonth) -> tuple[Study, str, str]:
    """Return the study's settings when no trial is under way, what to call them, and how to go back to them."""
    file, current = opened.study_file, opened.study
    if file and Path(file).exists() and (study := load_study(Path(file))).name == current.name:
        return study, f"those of {file}", f"Give {file} in place of the name"
    remedy = "Run the study with its usual settings"
    if settings := opened.stored.record.settings:
        return settings, "those last issued", remedy
    earlier = (run.as_study() for run in opened.stored.runs if run.status == "complete")
    return (
        next((study for study in earlier if study.origin == current.origin), current),
        "those of its first run",
        remedy,
    )


def _differences(study: Study, other: Study) -> list[str]:
    return [key for key in _BEAR_ON_WEIGHTS if getattr(study, key) != getattr(other, key)]


def _shown(study: Study, key: str) -> str:
    return str(study.model_dump(mode="json", include={key})[key])

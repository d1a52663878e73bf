"""The pre-trade checks of a live month, with what they need from the store; and the dry run, which stops there."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from ssdfolio import environment
from ssdfolio.engine.execution import run_on_threads
from ssdfolio.engine.plan import Decisions, make_plan
from ssdfolio.market import datasets
from ssdfolio.market.market import Market
from ssdfolio.market.validation import validate
from ssdfolio.pipeline.setup import MonthOptions, Setup, load_prices, set_up_month
from ssdfolio.pipeline.work import plan_with_store, stored_forecasts
from ssdfolio.schemas.errors import InputError, OperationalError, listed
from ssdfolio.schemas.findings import Finding, refuse_errors
from ssdfolio.schemas.method import Method
from ssdfolio.schemas.source import Source
from ssdfolio.schemas.study import Study, load_study
from ssdfolio.store.connection import NoStoreError, open_store
from ssdfolio.store.studies import is_study_file
from ssdfolio.store.validations import stored_findings
from ssdfolio.trading.doubts import Reading
from ssdfolio.trading.month import LiveMonth, traded_portfolio
from ssdfolio.trading.proposal import Proposal, propose
from ssdfolio.trading.record import Doubt

_BEAR_ON_WEIGHTS = [key for key in (*Method.model_fields, *Source.model_fields, "groups") if key not in ("end", "seed")]


def review(setup: Setup, decisions: Decisions, *, accept: bool) -> Proposal:
    live = setup.live
    assert live
    last_data, readings = None, []
    if last := live.last_check:
        try:
            last_data = datasets.read(last.data_version, environment.home())
        except OperationalError as error:
            seen = f"The prices cannot be compared with those that {last.month} was issued on"
            readings.append(Reading(Doubt("no-comparison", None, None, seen, "Or pass --accept.", str(error))))
    return propose(live, decisions, last_data, [*readings, *_what_if(setup, live)], accept=accept)


def dry_run(reference: str, study: Study, options: MonthOptions) -> tuple[Sequence[Finding], Proposal]:
    """The month as `rebalance` would issue it. Stored work is reused, and nothing is added to the store."""
    setup = set_up_month(reference, study, load_prices(study), options)
    assert setup.live
    decisions = decided_alone(setup, setup.live)
    findings = (*setup.market.findings, *_validated(setup.market))
    refuse_errors(findings, "Repair the data and run again. `ssdfolio check` lists every finding.")
    return findings, review(setup, decisions, accept=options.accept)


def _validated(market: Market) -> tuple[Finding, ...]:
    with suppress(NoStoreError), open_store(create=False) as store:
        if (findings := stored_findings(store, datasets.version_of(market))) is not None:
            return findings
    return validate(market)


def decided_alone(setup: Setup, live: LiveMonth) -> Decisions:
    try:
        with open_store(create=False) as store:
            plan = plan_with_store(store, live.alone(), setup.request, live.kept)
            known = stored_forecasts(store, plan, setup.request)
    except NoStoreError:
        plan, known = make_plan(live.alone()), {}
    return run_on_threads(plan, environment.threads(), known).decisions


def _what_if(setup: Setup, live: LiveMonth) -> Iterator[Reading]:
    """A stored study's name stands for its current run, whose flags may have been only a trial."""
    study, record = live.study, live.record
    if is_study_file(setup.reference) or live.is_checked:
        return
    usual, source, remedy = _usual_settings(setup)
    if not (keys := _differences(study, usual)):
        return
    changes = listed([f"{key} = {_shown(study, key)}, not {_shown(usual, key)}" for key in keys], 4)
    seen = f'"{study.name}" stands for the settings of its latest run, which differ from {source}: {changes}'
    doubt = Doubt("what-if", None, None, seen, f"{remedy}, or pass --accept to trade these settings.")
    if record.settings and not _differences(study, record.settings):
        # Having been issued under is not enough: they may have made no difference then, or the file is newer.
        accepted = (one.identity for one in record.accepted)
        if doubt.identity in accepted or not record.standing[max(record.standing)].strategy:
            return
    if not Source.model_fields.keys().isdisjoint(keys):
        yield Reading(replace(doubt, stake="They read the data differently."))
        return
    try:
        usual = usual.model_copy(update={"rebalance": study.rebalance})
        if not any(spec.label == live.traded[1] and live.traded[0] in spec.windows for spec in usual.specs):
            usual = usual.model_copy(update={"rebalance": study.rebalance.model_copy(update={"window": None})})
        backtest = setup.request.backtest(usual, setup.market)
        other = replace(
            live, study=usual, traded=traded_portfolio(usual, insist=False), unchained=backtest, reissue=" "
        )
        yield Reading(doubt, "Under those", weights=decided_alone(setup, other)[other.id].weights)
    except InputError as error:
        yield Reading(replace(doubt, stake=f"Under those there is no such portfolio: {error}"))


def _usual_settings(setup: Setup) -> tuple[Study, str, str]:
    """The settings that the study has when no trial is under way, what to call them, and how to go back to them."""
    runs, name = setup.past.runs, setup.study.name
    if (file := setup.study_file) and Path(file).exists() and (study := load_study(Path(file))).name == name:
        return study, f"those of {file}", f"Give {file} in place of the name"
    remedy = "Run the study with its usual settings"
    if settings := setup.past.record.settings:
        return settings, "those last issued", remedy
    first = next((study for run in runs if (study := run.as_study()).origin == setup.study.origin), setup.study)
    return first, "those of its first run", remedy


def _differences(study: Study, other: Study) -> list[str]:
    return [key for key in _BEAR_ON_WEIGHTS if getattr(study, key) != getattr(other, key)]


def _shown(study: Study, key: str) -> str:
    return str(study.model_dump(mode="json", include={key})[key])

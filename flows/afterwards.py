"""What follows a live month's delivery: the backtest, the other portfolios, the track record and the report.

A step that fails is reported, and stops no other. The weights and orders are stored by now, and none of this can
change them.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace

from ssdfolio.engine.execution import Work
from ssdfolio.engine.plan import Decisions
from ssdfolio.evaluate.results import Results
from ssdfolio.pipeline.committing import Committed, post_problem
from ssdfolio.pipeline.opening import OpenMonth
from ssdfolio.pipeline.others import after_commit, issue_other, not_yet_issued
from ssdfolio.pipeline.publishing import note_failure, publish_run
from ssdfolio.pipeline.request import RunRequest
from ssdfolio.pipeline.setup import Setup, set_up
from ssdfolio.schemas.errors import InputError, OperationalError, listed
from ssdfolio.schemas.findings import Finding
from ssdfolio.store.runs import Run
from ssdfolio.store.usage import in_use
from ssdfolio.tasks.compute import compute, plan_work
from ssdfolio.tasks.notify import send_waiting
from ssdfolio.tasks.results import measure, show_results, store_results, update_earnings, write_report
from ssdfolio.tasks.step import log, step
from ssdfolio.tasks.trading import refresh_report


@dataclass
class Problems:
    """What has gone wrong since the orders were stored."""

    sentences: list[str] = field(default_factory=list)

    @contextmanager
    def caught(self, what: str) -> Iterator[None]:
        try:
            yield
        except Exception as error:  # noqa: BLE001  (it is logged with its traceback, stored with the run, and sent)
            is_explained = isinstance(error, InputError | OperationalError)
            self.sentences.append(f"{what} failed: {error if is_explained else repr(error)}")
            log().warning(f"{self.sentences[-1]}\nThe weights and orders stand.", exc_info=not is_explained)


@in_use()
def afterwards(
    opened: OpenMonth, committed: Committed, computed: Decisions, findings: Sequence[Finding], block: str | None
) -> tuple[Run, Sequence[Finding]]:
    """Finish the month's run, and return it with all its findings. `computed` are the decisions made for the orders."""
    live, run, problems = opened.live, committed.run, Problems()
    backtest = earned = outcome = None
    if live.request.purpose == "rebalance":
        with problems.caught("The backtest"):
            run, backtest = _backtest(opened, run, computed)
        _issue_other_portfolios(opened, committed, problems)
    with problems.caught("Updating the track record"):
        earned = update_earnings(opened.study, live.market)

    if backtest:
        setup, work, results = backtest
        with problems.caught("Storing the backtest"):
            outcome = store_results(setup, run, work, results, findings, earned)
    if outcome:
        run, findings = outcome.run, outcome.findings
        with problems.caught("The report"):
            write_report(setup, outcome)
            show_results(setup, outcome)
    else:
        findings = [*findings, *(earned.findings if earned else ())]
        with problems.caught("Storing the track record"):
            run = publish_run(run, findings, None, earned)
            refresh_report(run.study)

    if problems.sentences:
        run = note_failure(run, problems.sentences)
        if block and not live.after_the_fact:
            post_problem(run.study, live.month, run.failure or "")
            send_waiting(run.study, block)
    return run, findings


def _backtest(opened: OpenMonth, run: Run, computed: Decisions) -> tuple[Run, tuple[Setup, Work, Results]]:
    live = opened.live
    setup = set_up(opened.reference, opened.study, live.market, RunRequest("monthly", live.month, live.month))
    plan = plan_work(setup)
    work, run = compute(plan, setup.request, run)
    keys = {decision.key for decision in computed.values()}
    for_orders = sum(decision.key in keys for decision in plan.reused.values())  # this run computed those too
    run = replace(run, computed=run.computed + for_orders, reused=run.reused - for_orders)
    return run, (setup, work, measure(setup, work))


@step("issue the other portfolios")
def _issue_other_portfolios(opened: OpenMonth, committed: Committed, problems: Problems) -> None:
    live, withheld = after_commit(opened.live), {}
    for window, label in not_yet_issued(live, committed):
        with problems.caught(f"Issuing {label} at {window} days"):
            if alerts := issue_other(live, (window, label), committed):
                withheld[f"{label} at {window} days"] = alerts[0]
    if withheld:
        log().warning(
            f"Not issued, since they do not pass the checks: {listed(list(withheld))}. {next(iter(withheld.values()))}"
        )

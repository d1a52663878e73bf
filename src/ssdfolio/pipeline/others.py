"""The study's other portfolios. Each is issued beside the traded one, but only if it passes the same checks."""

from dataclasses import replace

from ssdfolio.pipeline.committing import Committed
from ssdfolio.pipeline.deciding import decide, for_portfolio
from ssdfolio.store.connection import open_store
from ssdfolio.store.record import add_portfolios, read_record
from ssdfolio.store.reuse import save_work
from ssdfolio.trading.alerts import Alert
from ssdfolio.trading.checks import accepted_before, run_checks
from ssdfolio.trading.month import LiveMonth
from ssdfolio.trading.record import PortfolioId
from ssdfolio.trading.review import Review


def after_commit(live: LiveMonth) -> LiveMonth:
    """Return the month with the record as it now stands, so that what was just accepted counts."""
    with open_store() as store, store.reading() as connection:
        return replace(live, record=read_record(connection, live.study.name))


def not_yet_issued(live: LiveMonth, committed: Committed) -> list[PortfolioId]:
    portfolios = ((window, spec.label) for spec in live.study.specs for window in spec.windows)
    return [portfolio for portfolio in portfolios if not live.record.issued_in(committed.revision, portfolio)]


def issue_other(live: LiveMonth, portfolio: PortfolioId, committed: Committed) -> list[Alert]:
    """Decide, check and issue one portfolio. Returns the alerts that keep it from being issued, if there are any."""
    decided = decide(for_portfolio(live, portfolio))
    alerts = run_checks(Review(decided.live, decided.decision, decided.decision))
    accepted = accepted_before(live, alerts)
    if blocking := [found for found in alerts if found.material and found not in accepted]:
        return blocking
    id = decided.live.id
    with open_store() as store:
        decision = save_work(store, committed.run.provenance, [], decided.computed).get(id, decided.decision)
        with store.writing() as connection:
            add_portfolios(connection, committed.revision, committed.run, {id: decision})
    return []

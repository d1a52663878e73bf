"""The order of the steps, which all three flows share."""

from ssdfolio.evaluate.scope import Scope
from ssdfolio.market.market import Market
from ssdfolio.schemas.study import Study
from ssdfolio.store.reuse import decisions_so_far
from ssdfolio.tasks.compute import compute, plan_work
from ssdfolio.tasks.data import ingest_prices, repair_prices, validate_data, write_data_set
from ssdfolio.tasks.results import Outcome, account, new_run, show_results, store_results, write_report


def load_market(study: Study) -> Market:
    return repair_prices(ingest_prices(study), study)


def carry_out(study: Study, market: Market, scope: Scope) -> Outcome:
    current, issued = decisions_so_far(study.name)
    layout = scope.lay_out(study, market, current)  # bad input stops here, before anything is written
    kept = scope.kept(layout, current, issued)

    run = new_run(study, scope, write_data_set(market))
    findings = validate_data(market, run)

    plan = plan_work(layout, scope, kept)
    work = compute(plan, scope, run)
    results = account(study, layout, plan, work, kept)
    run, changes = store_results(run, scope, plan, work, results, findings, current)

    show_results(study, run, results, changes)
    return Outcome(run, results, changes, findings, write_report(study, run, results, market, findings))
